"""The times at which rates jump or peak with time, which no solver or step may pass over."""

from functools import cached_property

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.caching import Caching
from patchmodel.expressions.jumps import jump_times
from patchmodel.expressions.peaks import Peak, TimeCourses
from patchmodel.system import System

_MOST_LOOKS = 10_000


def longest_solver_step(spacing: float, end: float) -> float:
    """With rates that change in time: the outputs' spacing, unless they are so many that it would be a waste."""
    return max(spacing, end / _MOST_LOOKS)


class Forcing(Caching):
    """Between 0 and `end`."""

    def __init__(self, system: System, end: float) -> None:
        marks = system.schedule.marks if system.schedule else np.empty(0)
        self._end, self._marks = end, marks[(marks > 0) & (marks < end)]
        self._courses: list[tuple[TimeCourses, Floats]] = []
        jumps = []
        for phase in system.phases:
            if phase.program.uses_time:
                courses = TimeCourses(phase.program, system.inputs, np.union1d(phase.first, phase.second))
                plain = jump_times(phase.program, system.inputs, end)
                mesh = courses.mesh(np.concatenate([[0], plain, [end]]))
                jumps += [plain, jump_times(phase.program, system.inputs, end, mesh)]
                self._courses.append((courses, mesh))
        # Of the rates' own expressions.
        self.jumps_of_t = np.unique(np.concatenate(jumps)) if jumps else np.empty(0)

    @cached_property
    def jumps(self) -> Floats:
        """Those too at which interventions act."""
        return np.union1d(self._marks, self.jumps_of_t)

    def peaks(self, span: float) -> list[Peak]:
        """Those that a step of this length could pass over. Jumps explain any that are next to them."""
        peaks = sorted(peak for courses, mesh in self._courses for peak in courses.peaks(mesh, span))
        times, edges = np.array([peak.time for peak in peaks]), np.concatenate([[-np.inf], self.jumps_of_t, [np.inf]])
        after = np.searchsorted(edges, times)
        is_apart = np.minimum(edges[after] - times, times - edges[after - 1]) > 1e-9 * self._end
        return [peak for peak, kept in zip(peaks, is_apart, strict=True) if kept]

    def stops(self, longest_step: float) -> Floats:
        """Where a solver must stop and start afresh. The last is the end."""
        if not self._courses:
            return np.concatenate([self._marks, [self._end]])
        return np.append(np.union1d(self.jumps, [peak.time for peak in self.peaks(longest_step)]), self._end)
