"""An ensemble's mean, with and without the runs that died out, gathered without keeping the runs."""

from typing import NamedTuple

import numpy as np

from abm.engine import make_engine
from abm.ensemble import capping, warn_of_capping
from abm.scheduling import run_batches
from experiments.progress import Progress
from patchmodel import Scenario
from patchmodel.arrays import Floats, Mask
from patchmodel.scenario import system_of

_MINOR = 0.25  # of the ODE's time spent infected


class Moments:
    """Sums of powers of the runs' distances from a centre near their mean, so that no digits cancel."""

    def __init__(self, centre: Floats) -> None:
        self._centre, self._sums, self.count = centre, np.zeros((4, *centre.shape)), 0

    def add(self, run: Floats) -> None:
        power = distance = run - self._centre
        for total in self._sums:
            total += power
            power = power * distance
        self.count += 1

    @property
    def mean(self) -> Floats:
        return self._centre + self._sums[0] / self.count

    @property
    def variance(self) -> Floats:
        first, second = self._sums[:2] / self.count
        return (second - first**2).clip(0) * self.count / (self.count - 1)

    @property
    def error_of_mean(self) -> Floats:
        return np.sqrt(self.variance / self.count)

    @property
    def error_of_variance(self) -> Floats:
        first, second, third, fourth = self._sums / self.count
        central = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4
        return np.sqrt((central - self.variance**2 * (self.count - 3) / (self.count - 1)).clip(0) / self.count)


class Ensemble(NamedTuple):
    """Its arrays are by time, place and compartment. See `with_total`."""

    engine: str
    step: float
    everyone: Moments
    survivors: Moments
    averages: Moments  # of each run's totals over time, by compartment alone
    alive_at_end: int


def with_total(people: Floats) -> Floats:
    """The first place is the total over the patches, which follow if there are several."""
    total = people.sum(axis=-2, keepdims=True)
    return total if people.shape[-2] == 1 else np.concatenate([total, people], axis=-2)


def gather(
    scenario: Scenario, engine: str | type, ode: Floats, replicates: int, seed: int, workers: int, progress: Progress
) -> Ensemble:
    system, runner = system_of(scenario), make_engine(engine, scenario, "place")
    everyone, survivors, capped, alive_at_end = Moments(ode), Moments(ode), [], 0
    averages = Moments(ode[:, 0].mean(axis=0))
    expected = ode[:, 0, system.infected].sum(axis=1)
    too_soon = _too_soon(expected)
    # A run may outlive the ODE's peak in a small patch, and still never start the epidemic that the ODE has.
    too_small = _MINOR * expected.sum() * (expected.max() > 2 * expected[0])
    advance = progress(f"{runner.name} runs", replicates)
    for _, batch in run_batches(runner, runner.run, seed, range(replicates), workers, 8 * ode.size):
        # One at a time, so that the sums do not depend on the batches.
        for run in with_total(batch.people.astype(float)):
            infected = run[:, 0, system.infected].sum(axis=1)
            alive = np.flatnonzero(infected)
            everyone.add(run)
            averages.add(run[:, 0].mean(axis=0))
            if not alive.size or infected[-1] or not (too_soon[alive[-1]] or infected.sum() < too_small):
                survivors.add(run)
            alive_at_end += bool(alive.size and alive[-1] == len(run) - 1)
        capped.append(batch.capped)
        advance(len(batch.capped))
    warn_of_capping(capping(np.concatenate(capped)), replicates, system.name, runner)
    return Ensemble(runner.name, runner.step, everyone, survivors, averages, alive_at_end)


def _too_soon(infected: Floats) -> Mask:
    """By time: whether a run whose last case is seen then has died out, rather than ended as the ODE does.

    It has if the ODE goes on to more cases than it has then, or is not nearly over at the end.
    """
    later = np.maximum.accumulate(infected[::-1])[::-1][1:]
    lasts = infected[-1] >= np.clip(0.01 * infected.max(), 1, 10)
    return np.append(((later > infected[:-1]) & (later >= 1)) | lasts, False)
