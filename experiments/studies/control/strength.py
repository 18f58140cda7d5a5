"""How strong a measure must be, overall and in each patch by itself. The disease-free state follows it."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from experiments.progress import Progress
from experiments.statistics.confidence_intervals import finite
from experiments.studies.control.findings import CriticalParameter, Rank
from experiments.theory.critical_values import Search, as_finding
from experiments.theory.measures import Measure
from experiments.theory.r0_response import Response
from ode_reference.threshold.disease_free import At
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.editing.selectors import Selector, with_values
from patchmodel.scenario import retimed, revised, spec_of, system_of

_UTMOST = 1000.0  # the factor that stands for "as much as can be", where more is better


class Strength:
    def __init__(self, scenario: Scenario, at: At, measure: Measure) -> None:
        self._scenario, self._at, self._measure = scenario, at, measure
        self._template, self._selector = measure.applied(scenario)
        self._less_is_better = list(measure.kinds) == ["transmission"]
        self._response = response = Response(self._template, at)
        self.search = Search(lambda factor: response.r0({self._selector: factor}), 1.0)

    def factor_for(self, r0: float) -> float | None:
        if self._less_is_better and self.search.at(1.0) > r0:
            crossing = self.search.between(1.0, 0.0, r0)
        else:
            crossing = next(self.search.crossings(r0), None)
        return None if crossing is None else crossing.value

    def obstacle(self) -> str | None:
        """Where and why the search was cut short, if it was."""
        factor = self.search.obstacle()
        return (
            None
            if factor is None
            else f"at a factor of {factor:.4g}, {self._response.why_none({self._selector: factor})}"
        )

    @property
    def best(self) -> tuple[float, float]:
        """Of the factors tried, the one with the lowest R0, and that R0. Of equals, no change or else none at all."""
        tried = self.search.valid.items()
        return min(tried, key=lambda item: (float(f"{item[1]:.7g}"), item[0] != 1, item[0]))

    def controlled(self, factor: float) -> Scenario:
        title = f"{self._scenario.title or system_of(self._scenario).name} (controlled)"
        scenario = revised(with_values(self._template, {self._selector: float(f"{factor:.9g}")}), title=title)
        with suppress(ScenarioError):  # the step may be too long for the new rates
            scenario = retimed(scenario, step=spec_of(self._scenario).time.step)
        return scenario

    def own_parameters(self, factor: float) -> dict[str, CriticalParameter]:
        """The user's parameters that this factor amounts to, if some do exactly."""
        system, rng = system_of(self._template), np.random.default_rng(0)
        people = system.typical_people * rng.uniform(0.1, 1, system.states)

        def rates(settings: dict[Selector, float]) -> Floats:
            other = system_of(with_values(self._template, settings))
            return np.concatenate([other.possible_rates(phase, people, 0) for phase in other.phases])

        now, wanted, chosen = rates({}), rates({self._selector: 0.5}), dict[Selector, float]()
        slack, low, high = 1e-9 * now, np.minimum(now, wanted), np.maximum(now, wanted)
        reached = now
        for selector in self._candidates():
            with suppress(ScenarioError):
                trial = rates(chosen | {selector: 0.5})
                fits = trial.shape == now.shape and ((low - slack <= trial) & (trial <= high + slack)).all()
                if fits and (trial != reached).any():
                    chosen[selector], reached = 0.5, trial
        if (np.abs(reached - wanted) > slack).any():
            return {}
        before, after = self._template.parameters, with_values(self._template, dict.fromkeys(chosen, factor)).parameters
        names = dict.fromkeys(selector.parameter for selector in chosen)
        return {name: {"now": as_finding(before[name]), "critical": as_finding(after[name])} for name in names}

    def ranking(self, patches: list[str], progress: Progress) -> list[Rank]:
        """Each patch at the better of the two extremes: for travel, that differs from patch to patch."""
        extremes = (0.0,) if self._less_is_better else (0.0, _UTMOST)
        rows, advance = list[Rank](), progress("Each patch", len(patches))
        for patch in patches:
            search = Strength(self._scenario, self._at, self._measure.in_patch(patch, self._scenario)).search
            r0, utmost = min(
                (float(np.nan_to_num(search.at(end), nan=math.inf, posinf=math.inf)), end) for end in extremes
            )
            crossing = search.between(1.0, utmost) if r0 < 1 < self.search.at(1.0) else None
            rows.append(
                {
                    "patch": patch,
                    "factor": utmost,
                    "r0": finite(r0),
                    "critical": None if crossing is None else crossing.value,
                }
            )
            advance(1)
        return sorted(rows, key=lambda row: math.inf if row["r0"] is None else float(f"{row['r0']:.7g}"))

    def _candidates(self) -> Iterator[Selector]:
        names, patches = self._scenario.parameters, self._measure.patches
        named = [name for name in names if name in [kind.rstrip("*") for kind in self._measure.kinds]]
        for name in dict.fromkeys([*named, *names]):
            yield Selector(name, relative=True)
        yield from (Selector(name, patch, True) for name in dict.fromkeys([*named, *names]) for patch in patches[:10])
