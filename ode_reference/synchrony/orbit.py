"""The synchronous solution: the course that all patches would share, and what it settles into."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import LSODA, OdeSolution, solve_ivp
from scipy.optimize import brentq

from ode_reference.dynamics.equations import Equations
from patchmodel import Scenario, ScenarioError, limits
from patchmodel.arrays import Floats
from patchmodel.scenario import system_of

_MOST_STEPS = 60_000
_WINDOW = 10_000  # steps
_LONGEST = 200  # times the scenario's end
_MOST_PEAKS = 8  # in a period
Kind = Literal["equilibrium", "cycle", "unsettled", "extinct"]
Course = Callable[[float], Floats]


class Orbit(NamedTuple):
    kind: Kind
    grid: Floats  # the solver's steps over one period, or over the last stretch of an unsettled course
    state_at: Course


class Synchronous:
    """Cells are alike if they are all homes, or all away on one kind of trip."""

    def __init__(self, scenario: Scenario) -> None:
        self._system = system = system_of(scenario)
        self.equations, self._times = Equations(system), scenario.times
        _, kind = np.unique(system.cells.trip, return_inverse=True)
        cells = sparse.csr_array((np.ones(kind.size), (np.arange(kind.size), kind)))
        self.spread = sparse.csr_array(sparse.kron(sparse.eye_array(system.stage_compartment.size), cells))
        self.average = sparse.csr_array(sparse.diags_array(1 / self.spread.sum(axis=0)) @ self.spread.T)

    def exists(self) -> bool:
        """Whether patches that are equal stay equal."""
        rng, scale = np.random.default_rng(0), self.equations.scale
        for time in self._times[-1] * np.append(0, rng.random(30 if self._system.uses_time else 3)):
            people = self.spread @ (scale * 10 ** rng.uniform(-2, 0.5, self.spread.shape[1]))
            for flows in (self.equations.disease, self.equations.movement):
                change, turnover = flows.change(people, time), abs(flows.stoichiometry) @ flows.flows(people, time)
                if (np.abs(change - self.spread @ (self.average @ change)) > 1e-10 * turnover).any():
                    return False
        return True

    def orbit(self) -> Orbit:
        """From the patches' mean initial state. Averaging each change keeps rounding from tearing them apart."""
        system, end = self._system, self._times[-1]
        infected = self.average @ system.infected_states > 0
        atol = self.equations.scale * np.where(infected, 1e-30, 1e-14)
        longest_step = np.diff(self._times).max() if system.uses_time else np.inf
        start = self.average @ system.initial
        solver = LSODA(self._drift, 0, start, _LONGEST * end, rtol=1e-11, atol=atol, max_step=longest_step)
        pieces: list[Course] = []
        steps, peaks, rising = [0.0], [], False
        while solver.status == "running" and len(pieces) < _MOST_STEPS:
            solver.step()
            if solver.status == "failed" or not solver.y.max() < limits.PEOPLE:
                raise ScenarioError(f"{system.name}: the synchronous solution explodes near time {solver.t:g}.")
            steps.append(solver.t)
            pieces.append(solver.dense_output())
            drift, was_rising = self._drift(solver.t, solver.y), rising
            rising = drift[infected].sum() > 0
            if self._at_rest(solver.t, solver.y, drift):
                return Orbit("equilibrium", np.array([solver.t]), lambda time: self.spread @ solver.y)
            if system.uses_time and solver.y[infected].sum() < 1e-24 * self.equations.scale and not rising:
                return self._without_disease(solver.t, solver.y * ~infected)
            if was_rising and not rising:
                peaks.append(self._peak(pieces[-1], steps[-2], steps[-1], infected))
                if since := _first_return(peaks):
                    return self._stretch("cycle", steps, pieces, since, peaks[-1][0])
        return self._stretch("unsettled", steps, pieces, max(solver.t / 2, steps[-_WINDOW:][0]), solver.t)

    def _without_disease(self, time: float, state: Floats) -> Orbit:
        """What is left of it is the solver's noise, in which any cycle could be found."""
        span, step = (time, time + self._times[-1]), np.diff(self._times).max()
        course = solve_ivp(self._drift, span, state, "LSODA", dense_output=True, rtol=1e-8, max_step=step)
        if not course.success:
            raise ScenarioError(
                f"{self._system.name}: the synchronous solution cannot be followed past {course.t[-1]:g}."
            )
        return Orbit("extinct", course.t, lambda time: self.spread @ course.sol(time).clip(0))

    def _drift(self, time: float, state: Floats) -> Floats:
        return self.average @ self.equations.drift(time, self.spread @ state)

    def _at_rest(self, time: float, state: Floats, drift: Floats) -> bool:
        """A trace of infection that grows is no rest, however small."""
        still = np.abs(drift) * max(time, self._times[-1]) <= 1e-8 * state + 1e-13 * state.max() * (drift <= 0)
        if self._system.uses_time or not still.all():
            return False
        infected = self._system.infected_states
        cases = (self.spread @ state)[infected]
        if cases.sum() > 1e-10 * state.max() or not self._system.initial[infected].any():
            return True
        trace = np.where(infected, 1e-12 * state.max(), self.spread @ state)
        return bool(self.equations.drift(time, trace)[infected].sum() <= 0)

    def _peak(self, piece: Course, start: float, stop: float, infected: np.ndarray) -> tuple[float, Floats]:
        def slope(time: float) -> float:
            return float(self._drift(time, piece(time))[infected].sum())

        time = brentq(slope, start, stop, xtol=1e-13 * stop) if slope(start) > 0 > slope(stop) else stop
        return time, piece(time)

    def _stretch(self, kind: Kind, steps: list[float], pieces: list[Course], start: float, stop: float) -> Orbit:
        course = OdeSolution(steps, pieces)
        grid = np.array([start, *[time for time in steps if start < time < stop], stop])
        states = course(grid)
        if not self._system.uses_time and (np.ptp(states, axis=1) <= 1e-3 * states.max(axis=1)).all():
            middle = np.trapezoid(states, grid) / (stop - start)  # the last ripples about an equilibrium
            return Orbit("equilibrium", grid[-1:], lambda time: self.spread @ middle)
        return Orbit(kind, grid, lambda time: self.spread @ course(time).clip(0))


def _first_return(peaks: list[tuple[float, Floats]]) -> float | None:
    """The time of an earlier peak of infection in the same state as the last."""
    *earlier, (_, last) = peaks[-_MOST_PEAKS - 1 :]
    return next((time for time, state in reversed(earlier) if np.allclose(state, last, rtol=1e-6, atol=0)), None)
