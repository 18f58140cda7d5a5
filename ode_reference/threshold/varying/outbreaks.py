"""What becomes of a case that is introduced at some time, while the rates and the uninfected people go on changing."""

import math
from contextlib import suppress

import numpy as np

from ode_reference.threshold.disease_free import At, given_state, uninfected_state
from ode_reference.threshold.invasion import invasion_among, require_infected
from ode_reference.threshold.varying.leaps import counts_cases
from ode_reference.threshold.varying.periodic import PANELS_IN_A_PERIOD, periodic_people, settles
from ode_reference.threshold.varying.process import MOST_WORK, VaryingProcess
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats, Mask
from patchmodel.cautions import warn
from patchmodel.clock import make_clock
from patchmodel.editing.seasons import rate_periods, season_of
from patchmodel.errors import joined
from patchmodel.pulses import Pulse
from patchmodel.scenario import continued, system_of
from patchmodel.system import System

_SETTLED, _DOUBTFUL = 1e-6, 1e-4  # how much a probability may still change when the horizon is doubled
_FAR = 16  # times the run's length
_MOST_DOUBLINGS, _MOST_PANELS = 12, 20_000


def starting_people(scenario: Scenario, at: At, step: float | None) -> Floats:
    """At time 0. Where something repeats from the start, the equilibrium is the periodic solution."""
    require_infected(system_of(scenario))
    season = season_of(scenario, begun=True) if given_state(scenario, at) is None else None
    if not (season and settles(season)):
        return uninfected_state(scenario, at, step, 0)
    people, due = periodic_people(season, step), [pulse.entry for pulse in _due_at_0(system_of(scenario))]
    for pulse in _due_at_0(system_of(season.scenario)):
        if pulse.entry.startswith("ageing") and pulse.entry not in due:  # the run begins just after it
            pulse.passage(people, np.ones(1, bool)).apply_to(people)
    return people


def left_out_of_the_course(system: System) -> str:
    """A sentence, if the backward equations cannot follow all of the schedule."""
    parts = {
        "whatever starts on a condition": system.schedule and system.schedule.switches,
        "the pulses that take a number of the cases, or leave a number": counts_cases(system),
    }
    found = [part for part, holds in parts.items() if holds]
    return f"the branching process leaves out {joined(found)}." if found else ""


class Introductions:
    """Among these uninfected `people` at time 0, who follow their course without the disease unless they are `held`.

    Results are by time of introduction and infected state. A case meets the pulses that are due at its own time.
    """

    def __init__(
        self,
        scenario: Scenario,
        people: Floats,
        step: float | None,
        *,
        held: bool = False,
        most_work: float = MOST_WORK,
    ) -> None:
        self._scenario, self._system, self._people, self._step = scenario, system_of(scenario), people, step
        self._held, self.most_work, self._end = held, most_work, float(scenario.times[-1])
        self._periods = rate_periods(self._system)
        self._process: VaryingProcess | None = None
        invasion_among(self._system, people, step, 0)  # refuses rates that have no limit as the infection becomes rare

    def survival(self, times: Floats) -> Floats:
        """The probability that the case's line never ends. Past time.end, the rates and repeats go on as written."""
        horizon, found, doubt = self._first_horizon(times), None, 1.0
        for _ in range(_MOST_DOUBLINGS):
            try:
                alive = self.alive(np.append(times, horizon), horizon * np.array([1, 1.5, 2]))
                earlier, later = alive[:-1, :, 0], alive[:-1, :, 2]
                change = float((earlier - later).max())
                is_settled = change <= _SETTLED and self._go_on(times, horizon, later, alive[-1])
            except ScenarioError:  # the population explodes, or it is too much work, long after the end
                if found is None:
                    horizon = max(self._end, times.max())
                    earlier, found = self.alive(times, horizon * np.array([0.9, 1])).transpose(2, 0, 1)
                    doubt = float(np.abs(earlier - found).max())
                break
            if is_settled:
                return np.where(2 * later < earlier + 1e-12, 0, later)  # those are on their way to 0
            found, doubt, horizon = later, change if change > _SETTLED else 1.0, 2 * horizon
            if self.up_to(horizon).panels > _MOST_PANELS:
                break
        assert found is not None
        if doubt > _DOUBTFUL:
            warn(
                f"{self._system.name}: the branching process could be followed only to time {horizon:g}, and some "
                "lines that are alive then will still end. So the disease dies out more often than it says."
            )
        return found

    def _first_horizon(self, times: Floats) -> float:
        """Past all that is scheduled, and a whole number of periods. A formula that does not repeat is followed far."""
        schedule, period = self._system.schedule, max(self._periods or [0])
        horizon = max(
            self._end, 1.25 * times.max(), times.max() + period, schedule.marks.max(initial=0) if schedule else 0
        )
        if self._periods is None and (not schedule or schedule.is_abrupt.all()):
            with suppress(ScenarioError):
                self.up_to(2 * _FAR * horizon).require_time(3, 2 * _FAR * horizon)
                return _FAR * horizon
        return math.ceil(horizon / period) * period if period else horizon

    def _go_on(self, times: Floats, horizon: float, lasting: Floats, late: Floats) -> bool:
        """Whether the lines that last are not merely huge and shrinking. `late` is for a case at the horizon."""
        if (late[:, 2] > 0.99 * late[:, 1]).all() or lasting.max() <= _SETTLED:
            return True
        found = self.up_to(2 * horizon).solve(horizon * np.array([1.0, 2.0]), times, linear=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = np.array([np.diff(np.log(one.values.clip(0)) + one.log_scale)[:, 0] for one in found])
        return not (growth[lasting > _SETTLED] < -1e-6).any()

    def alive(self, times: Floats, horizons: Floats, seen: Mask | None = None) -> Floats:
        """Also by horizon: the probability that the line is alive then, or else has by then entered `seen` states."""
        found = self.up_to(horizons.max()).solve(horizons, times, final=float(seen is None), seen=seen)
        return np.array([one.values * np.exp(one.log_scale) for one in found]).clip(0, 1)

    def expected(self, times: Floats, horizons: Floats) -> Floats:
        """Also by horizon: the mean number of infected hosts in the line then, up to 1e100."""
        hosts = self._system.case_states[self._system.infected_states]
        found = self.up_to(horizons.max()).solve(horizons, times, final=hosts[:, None].astype(float), linear=True)
        with np.errstate(divide="ignore"):
            logs = np.array([np.log(one.values.clip(0)) + one.log_scale for one in found])
        return np.exp(logs.clip(max=100 * math.log(10)))

    def up_to(self, end: float) -> VaryingProcess:
        """The latest is kept, and serves for any earlier end."""
        if self._process and self._process.end >= end:
            self._process.most_work = self.most_work
            return self._process
        system, clock = self._system, None
        if self._step:
            end = self._step * math.ceil(end / self._step - 1e-9)
            clock = make_clock(end, self._step, end)
        if system.schedule and end > self._end:
            system = system_of(continued(self._scenario, end))
        if self._periods is None:
            detail = max(self._end / 16, end / 256)
        else:
            detail = min([end / 16, *[2 * period / PANELS_IN_A_PERIOD for period in self._periods]])
        self._process = VaryingProcess(
            system, self._people, end, clock, detail, held=self._held, most_work=self.most_work
        )
        return self._process


def _due_at_0(system: System) -> list[Pulse]:
    if not (schedule := system.schedule):
        return []
    due = schedule.pulses[: int(schedule.pulse_times.searchsorted(0, side="right"))]
    return [pulse for pulse in due if isinstance(pulse, Pulse)]
