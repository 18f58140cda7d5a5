"""How fast each cause of the gap vanishes: with more people, shorter steps and faster movement."""

from dataclasses import replace

import numpy as np

from abm.engines.registry import make_engine
from experiments.running.enlarging import enlarged
from experiments.running.runner import Runner
from experiments.studies.validate.ensemble import Ensemble, gather, with_total
from experiments.studies.validate.findings import Order, Orders, PopulationOrders
from ode_reference.dynamics.solution import people_over_time
from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.scenario import clock_of, retimed, system_of, with_system

_SIZES = 1, 2, 4, 16, 64, 256
_STEPS = 1, 1 / 2, 1 / 4, 1 / 8
_EPS = 1, 0.1, 0.01, 0.001
_DRAWS = 1e8  # for each size: a second or two
_HUGE = 1e14  # people
_NOTHING = 1e-7  # a solver's error
_MOST_STIFF_STATES = 1000


class Convergence:
    """An error is the totals' distance as a proportion of their peaks: its root mean square over time and class."""

    def __init__(self, scenario: Scenario, ode: Floats, runner: Runner) -> None:
        self._scenario, self._ode, self._runner = scenario, ode, runner
        self._peaks = ode[:, 0].max(axis=0).clip(1)
        self._most_people = max(ode[:, 0].sum(axis=1).max(), 1)

    def orders(self, stepped: Floats, aggregated: Floats | None, replicates: int) -> Orders:
        return {
            "population": self.with_population(stepped, replicates),
            "step": self.with_step(),
            "eps": None if aggregated is None else self.with_movement(aggregated),
        }

    def with_population(self, course: Floats, replicates: int) -> PopulationOrders:
        """On binomial, against its own map: single runs should close in at order 1/2, and their mean at order 1."""
        channels = sum(phase.source.size for phase in system_of(self._scenario).phases)
        replicates = min(4 * replicates, max(8, int(_DRAWS / max(channels, 1) / clock_of(self._scenario).steps)))
        scatter, bias = [], []
        sizes = np.array([size for size in _SIZES if size == 1 or size * self._most_people <= _HUGE])
        for size in sizes:
            runs = self._runs(f"size-{size}", enlarged(self._scenario, size), size * course, replicates)
            mean, variance = runs.everyone.mean / size, runs.everyone.variance / size**2
            scatter.append(self._error(np.sqrt((mean - course) ** 2 + variance * (1 - 1 / replicates))))
            # The mean's error falls faster than its noise. Averaged over time, it can be seen for longer.
            gap = self._error((runs.averages.mean / size - course[:, 0].mean(axis=0))[None, None])
            noise = self._error(runs.averages.error_of_mean[None, None] / size)
            bias.append(gap if gap > 4 * noise else 0.0)
        inverse = 1 / sizes
        return {"single_runs": _fitted(inverse, scatter, 0.5), "mean": _fitted(inverse, bias, 1), "runs": replicates}

    def with_step(self) -> Order:
        """Binomial among so many people that stochasticity plays no part, against the ODE."""
        size, errors = max(1, round(_HUGE / self._most_people / 4)), []
        for factor in _STEPS:
            finer = retimed(self._scenario, step=self._scenario.step * factor)
            same_times = np.array_equal(finer.times, self._scenario.times)
            ode = self._ode if same_times else with_total(people_over_time(finer).values)
            runs = self._runs(f"step-{factor}", enlarged(finer, size), size * ode, 2).everyone
            error, noise = self._error(runs.mean / size - ode), self._error(runs.error_of_mean / size)
            errors.append(error if error > 10 * noise else 0.0)
        return _fitted(self._scenario.step * np.array(_STEPS), errors, 1)

    def with_movement(self, aggregated: Floats) -> Order | None:
        """The full ODE against the aggregated one. Movement is made 1 / eps times as fast."""
        system, errors = system_of(self._scenario), []
        if system.states > _MOST_STIFF_STATES:
            return None
        for eps in _EPS:
            faster = with_system(self._scenario, movement=replace(system.movement, weight=system.movement.weight / eps))
            errors.append(self._error(with_total(people_over_time(faster).values)[:, :1] - aggregated))
        return _fitted(np.array(_EPS), errors, 1)

    def _runs(self, name: str, scenario: Scenario, course: Floats, replicates: int) -> Ensemble:
        return gather(make_engine("binomial", scenario), course, replicates, self._runner.part(name))

    def _error(self, gap: Floats) -> float:
        return float(np.sqrt(np.mean((gap[:, 0] / self._peaks) ** 2)))


def _fitted(values: Floats, errors: list[float], expected: float) -> Order:
    """The order is fitted to the three smallest values whose errors can be measured, since it is a limit."""
    seen = np.flatnonzero(np.array(errors) > _NOTHING)
    last = seen[-3:]
    order = float(np.polyfit(np.log(values[last]), np.log(np.array(errors)[last]), 1)[0]) if last.size > 1 else None
    return {
        "values": values.tolist(),
        "errors": [float(error) if k in seen else None for k, error in enumerate(errors)],
        "order": order,
        "expected_order": expected,
    }
