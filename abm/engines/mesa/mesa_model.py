"""Mesa's `Model`, made to behave alike in all of its releases."""

from typing import Any

import mesa
import numpy as np

try:
    from mesa.experimental.scenarios import Scenario as MesasScenario
except ImportError:  # before Mesa 3.5
    MesasScenario = None
else:

    class _EmptyScenario(MesasScenario):
        """If Mesa's own scenario is true, SolaraViz's Reset passes a new one in place of ours."""

        def __bool__(self) -> bool:
            return False


class MesaModel(mesa.Model):
    def __init__(self, rng: Any) -> None:
        # Mesa calls whatever it finds here, also from run_for() and its simulators.
        self.step = self._whole_step
        super().__init__(rng=0)
        self._given_rng, self._last_id = rng, 0
        self._seed_generators(rng)
        if MesasScenario:
            self.scenario = _EmptyScenario(rng=self._seed)

    def _whole_step(self, *arguments: Any, **keywords: Any) -> None:
        """A subclass's step(), with whatever comes before and after."""
        raise NotImplementedError

    def _seed_generators(self, rng: Any) -> None:
        """How Mesa derives `random` from `rng` differs between its releases."""
        self.rng = np.random.default_rng(rng)
        self._rng = self.rng.bit_generator.state  # this and _seed are what Mesa's resets go back to
        self._seed = int(rng if isinstance(rng, int) else self.rng.integers(2**63 if rng is None else 2**31 - 1))
        self.random.seed(self._seed)  # in place, since the sets of agents hold it too

    def register_agent(self, agent: mesa.Agent) -> None:
        # Before Mesa 3.4.2, a class-wide table of id counters keeps every model alive for ever.
        if getattr(mesa.Agent, "_ids", {}).pop(self, None) is not None:
            agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)
