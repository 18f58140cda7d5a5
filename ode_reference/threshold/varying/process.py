"""The multi-type branching process with rates that change in time, solved by its backward equations.

See Kendall (1948) for one type, and Bacaër and Ait Dads (2014) for several.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ode_reference.reachability import reachable
from ode_reference.threshold.varying.coefficients import BIRTHS, RETRACED, SEEN, TRANSITIONS, Links
from ode_reference.threshold.varying.leaps import leaps_of
from ode_reference.threshold.varying.panels import NODES, panels_between
from ode_reference.threshold.varying.uninfected import people_at, without_disease
from patchmodel.arrays import Floats, Ints, Mask
from patchmodel.clock import Clock
from patchmodel.errors import ScenarioError
from patchmodel.forcing import Forcing
from patchmodel.system import System

# Work is counted in links that the kernel follows.
_STEPS_IN_A_PANEL, _WORK_OF_A_VALUE = 4, 100
MOST_WORK = 1e12  # about an hour's
_FEW_STATES, _TOLERANCES = 200, (1e-9, 1e-7)  # for so few, and for more
# A probability may fall to next to nothing in one patch's bad season, and then recover. Other values may start at 0.
_FLOORS = 1e-100, 1e-3
_SAFE = 1e40  # values are scaled back once they pass this, or its inverse


class TooMuchWork(ScenarioError):
    """The backward equations would take too long."""


class Values(NamedTuple):
    """By infected state and column. They may be vast or minute, so they are `values * exp(log_scale)`."""

    values: Floats
    log_scale: Floats


class VaryingProcess:
    """From time 0 to `end`, or in the steps of a `clock` that ends then.

    The uninfected `people` follow their course without the disease, unless they are `held`. No panel is longer than
    `detail`, so that a smooth change which is slower than that is not missed.
    """

    def __init__(
        self,
        system: System,
        people: Floats,
        end: float,
        clock: Clock | None,
        detail: float,
        *,
        held: bool = False,
        most_work: float = MOST_WORK,
    ) -> None:
        self.system, self.end, self._clock, self._held = system, end, clock, held
        self.most_work = most_work
        self._healthy, self._links = without_disease(system, people), Links(system, clock.step if clock else None)
        self.states, self.is_steady = self._links.states, held and not system.follows_the_clock
        edges = np.unique(self._moments(np.array([0, end]) if self.is_steady else _edges(system, end, detail)))
        if not self.is_steady:
            edges = _cut(edges, detail / clock.step if clock else detail)
        edges = np.union1d(np.rint(edges), [clock.steps - 1]) if clock else edges
        if NODES * edges.size * _WORK_OF_A_VALUE * (system.states + self._links.source.size) > most_work:
            raise self._too_much_work()
        self._panels = panels_between(
            edges, self._people_at, self._coefficients, stepped=clock is not None, states=system.states
        )
        self.panels = self._panels.edges.size - 1
        pulses = system.schedule.pulse_times if system.schedule else np.empty(0)
        moments = self._moments(pulses[pulses < end * (1 - 1e-9)])
        self._leaps = leaps_of(system, self._healthy, self._links.slot_of_states, moments, self._people_before)

    def people_before(self, times: Floats) -> Floats:
        """By state and time: the uninfected, before anything that is due then."""
        return self._people_before(self._moments(times))

    @cached_property
    def infectiousness(self) -> Floats:
        """By infected state: about the highest rate at which a case there infects."""
        links, values = self._links, np.zeros(self._links.slots)
        values[: self.states] = 1
        later = slice(int(links.parts[BIRTHS]), None)
        ends = links.source[later], links.target[later]
        tape = sparse.csr_array((self._peaks[later], ends), shape=(links.slots,) * 2)
        total = np.zeros(self.states)
        while (values := tape @ values).any():
            total += values[-self.states :]
        return np.where(total > 1e-25 * total.max(initial=0), total, 0)

    @cached_property
    def can_infect(self) -> Mask:
        """By infected state: whether a case there ever can."""
        links, moving = self._links, slice(int(self._links.parts[BIRTHS]))
        used = self._peaks[moving] > 0
        ends: list[tuple[np.ndarray, np.ndarray]] = [(links.target[moving][used], links.source[moving][used])]
        ends += [(leap.target, leap.source) for leaps in self._leaps.values() for leap in leaps]
        target, source = (np.concatenate(column) for column in zip(*ends, strict=True))
        back = sparse.coo_array((np.ones(source.size), (target, source)), shape=(self.states + 2,) * 2)
        return reachable(back, np.append(self.infectiousness > 0, [False, False]))[: self.states]

    @cached_property
    def fastest_rate(self) -> float:
        moving = slice(int(self._links.parts[BIRTHS]))
        exits = np.bincount(self._links.source[moving], self._peaks[moving], self.states)
        return float((exits + self.infectiousness).max())

    def solve(
        self,
        horizons: Floats,
        times: Floats,
        *,
        final: Floats | float = 1.0,
        linear: bool = False,
        fertility: Floats | float = 1.0,
        seen: Mask | None = None,
    ) -> list[Values]:
        """For one case at each of the `times`: the probability that its line is alive at each of the `horizons`.

        That is if `final`, the value at the horizon by infected state and column, is 1. If `linear`, it is the expected
        number of cases. `fertility` multiplies the offspring. A line that enters the states that are `seen` has the
        value 1 from then on. After its horizon a column is 0.
        """
        horizons = self._moments(np.asarray(horizons, float), down=True)
        moments, found = self._moments(np.asarray(times, float)), dict[float, Values]()
        if self.is_steady and np.shape(final)[1:] in ((), (1,)):  # then only the time in between matters
            spans = horizons - moments[:, None]
            found = dict(
                self._backwards(
                    horizons.max(keepdims=True), horizons.max() - spans.clip(0).ravel(), final, linear, fertility, seen
                )
            )
            rows = [[found[horizons.max() - span] for span in row.clip(0).tolist()] for row in spans]
            return [
                Values(np.hstack([one.values for one in row]) * (own >= 0), np.hstack([one.log_scale for one in row]))
                for row, own in zip(rows, spans, strict=True)
            ]
        found = dict(self._backwards(horizons, moments, final, linear, fertility, seen))
        return [found[moment] for moment in moments.tolist()]

    def _backwards(
        self,
        horizons: Floats,
        wanted: Floats,
        final: Floats | float,
        linear: bool,
        fertility: Floats | float,
        seen: Mask | None,
    ) -> Iterator[tuple[float, Values]]:
        # These import Numba, which the rest of the theory does without.
        from ode_reference.threshold.varying import kernel
        from patchmodel.compiled.jit import call_kernel

        links, panels, clock, spread = self._links, self._panels, self._clock, self.system.infectiousness
        factors, weights = spread.quadrature() if spread and not linear else (np.ones(1), np.ones(1))
        self.require_time(factors.size * horizons.size, horizons.max() - wanted.min(), factors.max())
        process = kernel.Process(
            links.source,
            links.target if seen is None else self._targets_with(seen),
            links.parts,
            panels.changing.astype(np.uint32),
            np.append(panels.steady, np.zeros(panels.changing.size)),
            fertility + np.zeros(self.states),
            factors,
            weights,
            np.full(horizons.size, float(not linear)),
            _TOLERANCES[self.states > _FEW_STATES],
            _FLOORS[linear or seen is not None],
        )
        space, log_scale = (
            kernel.make_space(self.states, links.slots, factors.size, horizons.size),
            np.zeros(horizons.size),
        )
        values, final = (
            space.now.reshape(self.states + 2, factors.size, -1),
            final + np.zeros((self.states, horizons.size)),
        )
        values[self.states + SEEN] = 1
        stops = np.unique(np.concatenate([panels.edges, horizons, wanted, list(self._leaps)]))
        stops = stops[(stops >= wanted.min()) & (stops <= max(horizons.max(), wanted.max()))][::-1]
        moment, ends, outputs = float(stops[0]), set(horizons.tolist()), set(wanted.tolist())
        for stop, panel in zip(stops.tolist(), (panels.edges.searchsorted(stops, "right") - 1).tolist(), strict=True):
            while moment > stop:
                span = panels.series[panel], *panels.edges[panel : panel + 2].tolist(), moment, stop
                if clock:
                    moment = call_kernel(kernel.step_back, process, space, clock.length_of(int(stop)), *span)
                else:
                    moment = call_kernel(kernel.integrate_back, process, space, kernel.TABLEAU, *span)
                if seen is None:
                    log_scale += _scaled_back(values[: self.states], np.inf if linear else -log_scale)
                    process.unit[:] = 0 if linear else np.exp(log_scale)
            if stop in ends:
                own = horizons == stop
                values[: self.states, :, own], log_scale[own] = final[:, None, own], 0
                process.unit[own] = not linear
            for source, target, probability in reversed(self._leaps.get(stop, [])):
                space.now[source] += probability[:, None] * (space.now[target] - space.now[source])
            if stop in outputs:
                yield stop, Values(weights @ values[: self.states] * (horizons >= stop), log_scale.copy())

    def _targets_with(self, seen: Mask) -> Ints:
        links, is_seen = self._links, np.zeros(self._links.slots, bool)
        is_seen[: self.states] = seen
        enters = is_seen[links.target] & ~is_seen[links.source]
        enters[links.parts[TRANSITIONS + 1] : links.parts[BIRTHS]] = enters[links.parts[RETRACED] :] = False
        return np.where(enters, self.states + SEEN, links.target).astype(np.uint32)

    def require_time(self, columns: int, span: float, factor: float = 1.0) -> None:
        steps = (
            span
            if self._clock
            else 6 * (span * self.fastest_rate * math.sqrt(factor) + _STEPS_IN_A_PANEL * self.panels)
        )
        if steps * (2 + columns) * (self._links.source.size + 8 * self.states) > self.most_work:
            raise self._too_much_work()

    def _too_much_work(self) -> TooMuchWork:
        return TooMuchWork(
            f"{self.system.name}: the branching process is too large, or changes too often, to be followed over so "
            "long a time. Use an earlier time.end, or simulate."
        )

    @cached_property
    def _peaks(self) -> Floats:
        """By link: about its largest coefficient."""
        peaks, series = self._panels.steady.copy(), self._panels.series
        peaks[self._panels.changing] = np.sign(series[:, 0].sum(axis=0)) * np.abs(series[:, :2]).sum(axis=1).max(axis=0)
        return np.abs(peaks)

    def _moments(self, times: Floats, *, down: bool = False) -> Floats:
        """Times as they are, or as the steps that are done by the time they take effect."""
        if not (clock := self._clock):
            return np.minimum(times, self.end)
        steps = times / clock.step
        slack = 1e-9 * np.maximum(1, steps * 1e-5)
        whole = np.floor(steps + slack) if down else np.ceil(steps - slack)
        return np.where(times >= self.end, clock.steps, whole.clip(0))

    def _coefficients(self, people: Floats, moments: Floats) -> Floats:
        clock = self._clock
        return self._links.coefficients(people, moments * clock.numerator / clock.denominator if clock else moments)

    def _people_at(self, moments: Floats) -> Floats:
        if self._held:
            return np.broadcast_to(self._healthy.initial[:, None], (self.system.states, moments.size))
        return people_at(self._healthy, self._clock, moments)

    def _people_before(self, moments: Floats) -> Floats:
        """In steps it is the start of the step before, since no later state precedes the pulses."""
        earlier = self._people_at((moments - 1).clip(0) if self._clock else moments * (1 - 1e-11))
        return np.where(moments > 0, earlier, self._healthy.initial[:, None])


def _edges(system: System, end: float, detail: float) -> Floats:
    """Where a rate jumps or peaks; and ever closer around a peak that is so brief that it could lie between nodes."""
    forcing = Forcing(system, end)
    brief = np.array([peak.time for peak in forcing.peaks(detail / 50)])
    around = brief[:, None] + detail * np.outer([-1, 1], 8.0 ** -np.arange(1, 8)).ravel()
    return np.concatenate([[0], forcing.stops(detail), around.ravel().clip(0, end)])


def _cut(edges: Floats, longest: float) -> Floats:
    """With more in between, so that none are further apart than this."""
    pieces = np.ceil(np.diff(edges) / longest - 1e-9).clip(1).astype(int)
    return np.unique(np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), edges))


def _scaled_back(values: Floats, most: Floats | float) -> Floats:
    """Returns the logarithm of what each column, along the last axis, has been divided by, which is at `most` this."""
    largest = np.abs(values).max(axis=(0, 1))
    is_far = (largest > _SAFE) | ((largest > 0) & (largest < 1 / _SAFE))
    logs = np.minimum(np.log(np.where(is_far, largest, 1)), most)
    if logs.any():
        values /= np.exp(logs)
    return logs
