"""Drives the explicit method over a span, and tells when a solver for stiff or switching rates had better take over."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats, Ints
from patchmodel.compiled.jit import call_kernel
from patchmodel.integrator import dop853 as kernel
from patchmodel.integrator.layout import Layout
from patchmodel.integrator.tableau import AT_END, SLOPES, TABLEAU
from patchmodel.interventions.expected import Expected
from patchmodel.system import System

_WINDOW = 100  # steps, after which the pace is judged
_WORK_AT_ONCE = 5_000_000  # steps times their work, between chances to notice Ctrl-C
_VALUES_AT_ONCE = 2**17  # of output
# An implicit solver is driven from Python, and factorises. It costs about so many steps, and so much work.
_IMPLICIT_STEPS, _IMPLICIT_WORK = 3_000, 3_000_000
_HOPELESS = 100  # times that
_FEW_STATES, _LOOKS = 200, (64, 16)  # at the conditions in each step: for so few states, and for more
_FALSE_ALARMS = 3


class Rows(NamedTuple):
    """Some outputs. The arrays are overwritten as the run goes on."""

    times: Floats
    people: Floats
    incidence: Floats


class Stepper:
    """After a span, `time` and `people` say where it ended. If it `is_stuck`, another solver must go on."""

    def __init__(
        self,
        layout: Layout,
        expected: Expected,
        end: float,
        *,
        rtol: float,
        longest: float,
        outputs: Floats | int,
        columns: Ints | None = None,
        unseen: float = 0.0,
        nobody: float = np.inf,
        slack: float = 0.0,
    ) -> None:
        """`outputs` are times, or how many to make in each step. Each state is added to one of their `columns`.

        The last three are the `LIMITS` of the right-hand side.
        """
        self._layout, self._expected, self._end, self._false_alarms = layout, expected, end, 0
        system, states = expected.system, layout.states
        self._run = run = np.zeros(1, kernel.RUN)[0]
        run["rtol"], run["longest"], run["longest_first"] = rtol, longest, end / 100
        run["unseen"], run["nobody"], run["slack"] = unseen, nobody, slack
        rows = max(1, _VALUES_AT_ONCE // states)
        if isinstance(outputs, int):
            run["samples"], times, rows = outputs, np.empty(0), min(rows, outputs * _WINDOW + 1)
        else:
            times, rows = np.array(outputs, float), min(rows, outputs.size)
        self._space = kernel.Space(
            states=layout.vectors(3),
            slopes=np.zeros((SLOPES, layout.width)),
            weights=np.empty(SLOPES),
            # People may flow through a state that does not change, so the counters' error is watched too.
            atol=np.full(states + 1 + layout.counters, rtol * system.typical_people),
            peers=_peers(system, states + 1 + layout.counters),
            sides=np.zeros((3, layout.thresholds.size)),
            infected=system.infected_states.astype(float),
            times=times,
            columns=np.arange(states, dtype=np.uint32) if columns is None else columns.astype(np.uint32),
            passed=np.zeros(layout.counters),
            when=np.empty(rows),
            people=np.empty((rows, states if columns is None else system.outputs)),
            incidence=np.empty((rows, layout.counters)),
        )
        self.passed = self._space.passed  # by counter, since the last output
        self.time, self.people, self.has_exploded, self.is_stuck = 0.0, system.initial, False, False

    @property
    def output(self) -> int:
        """How many of the output times are passed."""
        return int(self._run["output"])

    @output.setter
    def output(self, count: int) -> None:
        self._run["output"] = count

    @property
    def lowest(self) -> float:
        """The fewest infected in the last span."""
        return float(self._run["lowest"])

    def span(
        self,
        people: Floats,
        start: float,
        stop: float,
        atol: Floats | float,
        *,
        arrival: float = np.inf,
        check: Callable[[float, Floats], None] | None = None,
    ) -> Iterator[Rows]:
        """It ends early at a condition, or once more than `arrival` are infected. `check` is asked about doubts."""
        layout, run, space, expected = self._layout, self._run, self._space, self._expected
        states, latest = layout.states, np.nextafter(stop, 0)
        layout.take_settings(expected.system, min(start, np.nextafter(self._end, 0)))
        space.states[kernel.NOW, :states], space.atol[:states], space.slopes[0] = people, atol, 0
        # A rate may jump at `stop`, and its value on the far side belongs to the next span.
        run["start"], run["stop"], run["latest"] = start, stop, latest if start < stop or stop == self._end else stop
        run["arrival"], run["lowest"] = arrival, np.inf
        run["looks"] = _LOOKS[states > _FEW_STATES] if expected.listening else 0
        run["elapsed"], run["steps"], run["is_new"], run["is_recording"] = 0, 0, True, False
        at_once, marks = max(1, _WORK_AT_ONCE // layout.work), [0.0]
        while True:
            run["rows"], run["pause"] = 0, min(run["steps"] + at_once, _WINDOW * len(marks))
            outcome = call_kernel(kernel.dop853, layout, run, space, TABLEAU)
            if rows := run["rows"]:
                yield Rows(space.when[:rows], space.people[:rows], space.incidence[:rows])
            if outcome == kernel.DOUBTFUL and check:
                time = min(start + (run["elapsed"] + run["length"]), run["latest"])
                check(time, space.states[kernel.NEXT, :states])
            elif outcome == kernel.PAUSED and run["steps"] == _WINDOW * len(marks):
                marks.append(run["elapsed"])
                if self._is_too_slow(marks):
                    outcome = kernel.STUCK
            if outcome > kernel.DOUBTFUL:
                break
        exploded = outcome == kernel.EXPLODED
        self.people = space.states[kernel.NEXT if exploded else kernel.NOW, :states].copy()
        elapsed = run["elapsed"] + (run["length"] if exploded else 0)
        self.time = stop if outcome == kernel.FINISHED else min(float(start + elapsed), stop)
        if outcome == kernel.ALARMED:
            # NumPy may round a condition the other way. If that lasts, only NumPy can get past it.
            self._false_alarms = 0 if expected.is_met(self.people) else self._false_alarms + 1
            outcome = kernel.STUCK if self._false_alarms >= _FALSE_ALARMS else outcome
        self.has_exploded, self.is_stuck = exploded, outcome == kernel.STUCK

    def _is_too_slow(self, marks: list[float]) -> bool:
        """`marks` has the time elapsed after each window of steps."""
        earlier, lately = marks[-2] - marks[max(len(marks) - 3, 0)], marks[-1] - marks[-2]
        if lately > 2 * earlier:  # its first short steps are still growing
            return False
        span = self._run["stop"] - self._run["start"]
        needed = (span - marks[-1]) * _WINDOW / max(lately, 1e-280)
        # An implicit solver, too, must start afresh in each span.
        worth = (_IMPLICIT_STEPS + _IMPLICIT_WORK / self._layout.work) * max(span / self._end, 0.05)
        if needed <= worth:
            return False
        if self._expected.system.has_thresholds and len(marks) * _WINDOW > worth:
            return True
        return bool(needed > _HOPELESS * worth or self._is_stiff())

    def _is_stiff(self) -> bool:
        """Two slopes belong to the step's end, and so give the fastest rate (Hairer and Wanner, 1996, IV.2)."""
        slopes = self._space.slopes[: AT_END + 1, : self._layout.states]
        apart = (TABLEAU[AT_END] - TABLEAU[AT_END - 1])[: AT_END + 1] @ slopes  # their states, over the step
        return bool(np.abs(slopes[AT_END] - slopes[AT_END - 1]).max() > 2 * np.abs(apart).max())


def _peers(system: System, entries: int) -> np.ndarray:
    """For commuters who are away: those at home in either patch, with whom they are counted.

    The few on one route change fastest, and following each route as closely as a whole patch would double the steps.
    """
    peers, cells = np.empty((2, entries), np.uint32), system.cells
    peers[:] = np.arange(entries)
    if len(cells) > len(system.patches):
        firsts = np.arange(0, system.states, len(cells))[:, None]
        peers[:, : system.states] = [(firsts + patch).ravel() for patch in (cells.home, cells.place)]
    return peers
