"""R0 as a function of parameters: its elasticities, curves and maps."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import xarray as xr

import ode_reference
from experiments.cautions import reason_for
from experiments.progress import Progress
from experiments.theory.seasons import r0_of, season_for
from ode_reference.dynamics.equations import Equations
from ode_reference.threshold.disease_free import At
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.editing.seasons import Season
from patchmodel.editing.selectors import Selector, before_interventions, with_values, without_step
from patchmodel.scenario import system_of

_NUDGE = 1e-3  # small enough for six digits, and large beside R0's own error of 1e-9
_MOST_TURNOVER = 3000


class Response:
    """Without a `time` at which to hold the rates, it is the periodic R0 wherever a period is given or plain."""

    def __init__(
        self,
        scenario: Scenario,
        at: At = "equilibrium",
        time: float | None = 0.0,
        aggregated: bool = False,
        period: float | None = None,
    ) -> None:
        self._period = period
        self._scenario, self._at, self._time, self._aggregated = without_step(scenario), at, time, aggregated
        self.refusal: str | None = None  # why R0 was first found not to exist

    def r0(self, settings: Mapping[Selector, float]) -> float:
        """NaN where the scenario is not valid or has no R0."""
        try:
            with collected_warnings():  # of scenarios that are not the user's
                return self._r0(with_values(self._scenario, settings))
        except ScenarioError as error:
            self.refusal = self.refusal or reason_for(error, self._scenario)
            return math.nan

    def why_none(self, settings: Mapping[Selector, float]) -> str | None:
        self.refusal = None
        self.r0(settings)
        return self.refusal

    def elasticity(self, parameter: str, r0: float) -> float:
        """d log R0 / d log parameter, with all patches in proportion. One-sided at the edge of what is valid."""
        selector = Selector(parameter, relative=True)
        up, down = (self.r0({selector: math.exp(sign * _NUDGE)}) for sign in (1, -1))
        slopes = [slope for slope in (up / r0 - 1, 1 - down / r0) if math.isfinite(slope)]
        return round(sum(slopes) / len(slopes) / _NUDGE, 6) + 0.0 if slopes else math.nan

    def grid(self, axes: Mapping[Selector, Sequence[float]], progress: Progress) -> xr.DataArray:
        """By `x`, and by `y` if there are two selectors. Their attributes `parameter` and `label` say which."""
        shape = [len(values) for values in axes.values()]
        advance, found = progress("R0", math.prod(shape)), []
        for point in product(*axes.values()):
            found.append(self.r0(dict(zip(axes, point, strict=True))))
            advance(1)
        coords = {
            dim: (dim, sorted(values), {"parameter": str(selector), "label": selector.label})
            for dim, (selector, values) in zip("xy", axes.items(), strict=False)
        }
        order = np.ix_(*[np.argsort(values) for values in axes.values()])
        return xr.DataArray(np.reshape(found, shape)[order], coords, dims=list(coords))

    def _r0(self, scenario: Scenario) -> float:
        if self._aggregated:
            scenario = ode_reference.aggregate(before_interventions(scenario, self._time or 0))
        season = season_for(scenario, self._period, self._at) if self._time is None else None
        if season and _turnover(scenario, season) > max(_MOST_TURNOVER, 20 * _turnover(self._scenario, season)):
            raise ScenarioError("the rates are so fast that the periodic R0 would take too long.")
        return r0_of(scenario, season, self._at, self._time or 0)


def _turnover(scenario: Scenario, season: Season) -> float:
    """How often the fastest change can happen to a person in a period, which is about the steps that it takes."""
    system = system_of(scenario)
    return season.period * Equations(system).fastest_rate(0, np.where(system.infected_states, 0, system.initial))
