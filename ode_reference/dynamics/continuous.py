"""The ODE's course from span to span: by the compiled explicit method, or by SciPy's solvers where that is stuck."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ode_reference.dynamics.compiled_equations import CompiledEquations
from ode_reference.dynamics.equations import NOBODY, Equations
from ode_reference.dynamics.flows import SLACK
from ode_reference.dynamics.integration import Course, Explosion, integrate
from ode_reference.dynamics.troughs import loses_traces, warn_of_trough
from patchmodel.arrays import Floats, Ints, added_up
from patchmodel.forcing import Forcing, longest_solver_step
from patchmodel.integrator.layout import Layout
from patchmodel.integrator.stepper import Rows, Stepper
from patchmodel.interventions.expected import Expected
from patchmodel.system import By, System

# As proportions of a typical population. Infection is followed much further down, because the depth of
# a trough sets the time of the next wave.
_ATOL, _ATOL_INFECTED = 1e-13, 1e-30
_ARRIVED = 1e-7
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_VALUES_AT_ONCE = 2**17


class Continuous:
    """Yields the outputs, some rows at a time: the people by `columns` or else by state, and the layout's counters."""

    def __init__(
        self, system: System, layout: Layout, times: Floats, columns: Ints | None, by: By | None, tolerance: float
    ) -> None:
        self._expected, self._end = Expected(system), float(times[-1])
        self._system, self._scale = self._expected.system, system.typical_people
        self._times, self._columns, self._by, self._rtol = times, columns, by, tolerance
        spacing = np.diff(times).max() if system.rates_use_t else np.inf
        self._longest = longest_solver_step(spacing, self._end)
        self._stepper = Stepper(
            layout,
            self._expected,
            self._end,
            rtol=tolerance,
            longest=self._longest,
            outputs=times,
            columns=columns,
            nobody=self._scale * NOBODY,
            slack=SLACK / self._end,
        )
        self._has_ramps = False
        self._time, self._people, self._lowest = 0.0, system.initial, np.inf  # the last is of the latest span

    def __iter__(self) -> Iterator[Rows]:
        system, expected, end, scale = self._system, self._expected, self._end, self._scale
        least = scale * (_ATOL if loses_traces(system, scale) else _ATOL_INFECTED)
        atol, stops = np.where(system.infected_states, least, scale * _ATOL), Forcing(system, end).stops(self._longest)
        lowest, floor = np.inf, 1e3 * least
        while self._stepper.output < self._times.size:
            start = self._time
            self._people = expected.reach(start, self._people)
            stop = min(expected.until, stops[stops.searchsorted(start, side="right")]) if start < end else end
            if start < stop <= start + 1e-13 * stop:  # jumps a rounding error apart count once
                yield from self._explicitly(start, atol, np.inf)
                self._time = stop
            elif first := self._people[system.infected_states].sum():
                yield from self._span(stop, atol, np.inf)
                lowest = min(lowest, self._lowest) if first > floor else lowest
            else:  # the first imported cases have no trough behind them, and would be slow to follow from exactly 0
                yield from self._span(stop, scale * _ATOL, _ARRIVED * scale)
        if lowest < floor:
            warn_of_trough(Equations(system), self._people, end, floor)

    def _span(self, stop: float, atol: Floats | float, arrival: float) -> Iterator[Rows]:
        """It ends early at a condition, or once more than `arrival` are infected."""
        yield from self._explicitly(self._time if self._has_ramps else stop, atol, arrival)
        if self._time < stop and (self._has_ramps or self._stepper.is_stuck):
            yield from self._by_scipy(stop, atol, arrival)
            self._has_ramps = self._equations.ramp is not None

    def _explicitly(self, stop: float, atol: Floats | float, arrival: float) -> Iterator[Rows]:
        stepper = self._stepper
        yield from stepper.span(self._people, self._time, stop, atol, arrival=arrival, check=self._check)
        self._time, self._people, self._lowest = stepper.time, stepper.people, stepper.lowest
        if stepper.has_exploded:
            raise Explosion(self._system.explosion(int(self._people.argmax()), self._time))

    def _check(self, time: float, people: Floats) -> None:
        Equations.check(self._equations, time, people, self._end)

    @cached_property
    def _equations(self) -> CompiledEquations:
        return CompiledEquations(self._system, self._by, self._end)

    def _by_scipy(self, stop: float, atol: Floats | float, arrival: float) -> Iterator[Rows]:
        equations, expected, span = self._equations, self._expected, (self._time, stop)
        equations.take_settings(self._time)
        for step in integrate(equations, self._people, span, rtol=self._rtol, atol=atol, max_step=self._longest):
            self._time, self._people, alarm = step.time, step.people, None
            if self._by or expected.listening or self._times[self._stepper.output] < step.time:
                course = step.interpolate()
                if expected.listening and (alarm := expected.alarm_time(course, step.since, step.time)):
                    self._time, self._people = alarm, course(alarm)
                yield from self._outputs(course, step.since, self._time)
            equations.check(min(self._time, np.nextafter(stop, 0)), self._people, self._end)
            infected = self._people[self._system.infected_states].sum()
            self._lowest = min(self._lowest, infected)
            if alarm or infected > arrival:
                return

    def _outputs(self, course: Course, since: float, until: float) -> Iterator[Rows]:
        """Those within one of SciPy's steps. One at its very end may have to wait for an intervention."""
        stepper, last = self._stepper, int(self._times.searchsorted(until))
        while stepper.output < last:
            times = self._times[stepper.output : last][: max(1, _VALUES_AT_ONCE // self._system.states)]
            incidence, people = self._counted(course, np.append(since, times)), course(times).T
            incidence[0] += stepper.passed
            stepper.passed[:], stepper.output, since = 0, stepper.output + times.size, times[-1]
            yield Rows(times, self._tallied(people), incidence)
        stepper.passed += self._counted(course, np.array([since, until]))[0]

    def _tallied(self, people: Floats) -> Floats:
        return people if self._columns is None else added_up(self._columns, people.T, self._system.outputs).T

    def _counted(self, course: Course, edges: Floats) -> Floats:
        """Within a step the solution is a polynomial, which Gauss's rule integrates as accurately as it is known."""
        if not self._by:
            return np.empty((edges.size - 1, 0))
        halves = (edges[1:] - edges[:-1])[:, None] / 2
        times = (edges[:-1, None] + halves * (_NODES + 1)).ravel()
        rates = self._equations.incidence_rates(times, course(times).T)
        return halves * (_WEIGHTS @ rates.reshape(halves.size, _NODES.size, rates.shape[1]))
