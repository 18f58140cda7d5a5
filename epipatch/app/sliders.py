"""A slider for each parameter that matters and is not defined by others. It multiplies the value in the file.

A user's class has sliders for its own numbers too.
"""

import math
from numbers import Real
from typing import Any, NamedTuple

from abm.engines.mesa.model_class import ModelClass
from patchmodel import Scenario
from patchmodel.editing.selectors import times
from patchmodel.expressions.uses import names_behind, names_used, sources_of, sources_of_events
from patchmodel.inputs.objects import is_data_array, plain
from patchmodel.scenario import spec_of
from patchmodel.schema import ByStratum

POSITIONS, START = 200, 50  # so it reaches from 0 to 4 times the value
_MOST_SLIDERS, _LONGEST_LIST = 40, 8


class Slider(NamedTuple):
    name: str
    value: Any  # a number, a list with one per patch, or a ByStratum
    is_whole: bool = False
    most: float = math.inf  # of a whole one

    @property
    def start(self) -> int:
        return START if self.value != 0 else 0

    @property
    def can_be_typed(self) -> bool:
        return isinstance(self.value, float) or (isinstance(self.value, list) and len(self.value) <= _LONGEST_LIST)

    def at(self, position: int) -> Any:
        """One that is 0 in the file reaches from 0 to 1."""
        if position == self.start:
            return self.value
        value = _rounded(position / POSITIONS if self.value == 0 else times(self.value, position / START))
        return float(round(min(value, self.most))) if self.is_whole else value

    def position_of(self, value: Any) -> int | None:
        if not (isinstance(value, float) and isinstance(self.value, float)):
            return None
        return round(min(max(START * value / self.value if self.value else POSITIONS * value, 0), POSITIONS))

    def text(self, position: int) -> str:
        whose = "patch's" if isinstance(self.value, list) else "group's"
        return _as_typed(self.at(position)) if self.can_be_typed else f"{position / START:g} times each {whose}"


def sliders_of(scenario: Scenario, model_class: ModelClass | None = None) -> list[Slider]:
    spec = spec_of(scenario)
    spread = spec.disease.infectiousness and spec.disease.infectiousness.dispersion
    rest = [spec.initial, spread, *sources_of_events(spec)]
    used = names_behind(spec, [*map(sources_of, spec.rate_blocks), *rest])
    values = {
        name: spec.parameters[name] if is_data_array(value) else plain(value)
        for name, value in scenario.parameters.items()
    }
    free = [name for name, text in spec.parameters.items() if not set(names_used(text)) & spec.parameters.keys()]
    of_class, read = (model_class.parameters, model_class.names_read) if model_class else ({}, set())
    # A whole number above 1 may be a count, and a flag is 0 or 1. But a 0 or a 1 is often a proportion.
    own = [
        Slider(name, float(value), True, 1)
        if isinstance(value, bool)
        else Slider(name, float(value), isinstance(value, int) and value > 1)
        for name, value in of_class.items()
        if isinstance(value, Real) and math.isfinite(value) and name not in free
    ]
    return [*own, *[Slider(name, values[name]) for name in free if name in used or name in read]][:_MOST_SLIDERS]


def _rounded(value: Any) -> Any:
    if isinstance(value, ByStratum):
        return value
    return list(map(_rounded, value)) if isinstance(value, list) else float(f"{value:.10g}")


def _as_typed(value: Any) -> str:
    return f"[{', '.join(map(_as_typed, value))}]" if isinstance(value, list) else f"{value:.10g}"
