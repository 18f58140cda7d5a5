"""The ODE with its right-hand side compiled, for the solvers that take over from the explicit method."""

import numpy as np

from ode_reference.dynamics.balanced import BalancedSlopes
from ode_reference.dynamics.equations import NOBODY, Equations
from ode_reference.dynamics.flows import SLACK, DrainingFlows
from patchmodel.arrays import Floats
from patchmodel.integrator.layout import lay_out
from patchmodel.system import By, System


class CompiledEquations(Equations):
    def __init__(self, system: System, incidence_by: By | None, end: float) -> None:
        super().__init__(system)
        self._by, self._end = incidence_by, end
        self._compile()

    def use_ramps(self, time: float, people: Floats, width: float | None = None) -> None:
        super().use_ramps(time, people, width)
        self._compile()
        self.take_settings(time)

    def _compile(self) -> None:
        layout = lay_out(self.disease.system, self._by)
        self._slopes = BalancedSlopes(layout, nobody=self.scale * NOBODY, slack=SLACK / self._end)
        self._is_draining = isinstance(self.disease, DrainingFlows)  # whose rates only NumPy holds back

    def take_settings(self, time: float) -> None:
        """Before each span."""
        self._slopes.layout.take_settings(self.system, time)

    def drift(self, time: float, people: Floats, *, stiff: bool = False) -> Floats:
        return super().drift(time, people, stiff=stiff) if self._is_draining else self._slopes(time, people)

    def check(self, time: float, people: Floats, horizon: float) -> None:
        self._slopes(time, people)
        if self._slopes.is_doubtful:
            super().check(time, people, horizon)

    def incidence_rates(self, times: Floats, people: Floats) -> Floats:
        """By time and counter. `people` has a row for each time."""
        assert self._by
        if self._is_draining:
            flows = map(self.disease.flows, people, times)
            return np.array([self.system.incidence(flow, self._by) for flow in flows])
        layout = self._slopes.layout
        return self._slopes.at_each(times, people)[:, layout.states + 1 :][:, : layout.counters]
