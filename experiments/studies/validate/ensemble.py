"""An ensemble's mean, with and without the runs that died out, gathered without keeping the runs."""

import numpy as np

from abm.engines.interface import Engine
from abm.engines.trajectories import Batch
from abm.ensemble import capping, warn_of_capping
from abm.streams import streams
from experiments.running.chunks import Arrays
from experiments.running.runner import Runner
from patchmodel.arrays import Floats, Mask

_MINOR = 0.25  # of the ODE's time spent infected


class Moments:
    """Sums of powers of the runs' distances from a centre near their mean, so that no digits cancel."""

    def __init__(self, centre: Floats) -> None:
        self._centre, self.sums, self.count = centre, np.zeros((4, *centre.shape)), 0

    def add(self, run: Floats) -> None:
        power = distance = run - self._centre
        for total in self.sums:
            total += power
            power = power * distance
        self.count += 1

    @property
    def mean(self) -> Floats:
        return self._centre + self.sums[0] / self.count

    @property
    def variance(self) -> Floats:
        first, second = self.sums[:2] / self.count
        return (second - first**2).clip(0) * self.count / (self.count - 1)

    @property
    def error_of_mean(self) -> Floats:
        return np.sqrt(self.variance / self.count)

    @property
    def error_of_variance(self) -> Floats:
        first, second, third, fourth = self.sums / self.count
        central = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4
        return np.sqrt((central - self.variance**2 * (self.count - 3) / (self.count - 1)).clip(0) / self.count)


class Ensemble:
    """Its arrays are by time, place and compartment. See `with_total`."""

    def __init__(self, engine: Engine, ode: Floats) -> None:
        self.engine, self.step, self._is_infected = engine.name, engine.step, engine.system.infected
        self.everyone, self.survivors = Moments(ode), Moments(ode)
        self.averages = Moments(ode[:, 0].mean(axis=0))  # of each run's totals over time, by compartment alone
        self.alive_at_end, self.capping = 0, np.zeros(2, np.int64)
        expected = ode[:, 0, self._is_infected].sum(axis=1)
        self._too_soon = _too_soon(expected)
        # A run may outlive the ODE's peak in a small patch, and still never start the epidemic that the ODE has.
        self._too_small = _MINOR * expected.sum() if expected.max() > 2 * expected[0] else 0.0

    def add(self, piece: Batch) -> None:
        """One run at a time, so that the sums do not depend on the batches."""
        for run in with_total(piece.people.astype(float)):
            infected = run[:, 0, self._is_infected].sum(axis=1)
            alive = np.flatnonzero(infected)
            self.everyone.add(run)
            self.averages.add(run[:, 0].mean(axis=0))
            if not alive.size or infected[-1] or not (self._too_soon[alive[-1]] or infected.sum() < self._too_small):
                self.survivors.add(run)
            self.alive_at_end += bool(infected[-1])
        self.capping += capping(piece.capped)

    def pack(self) -> Arrays:
        counts = [self.everyone.count, self.survivors.count, self.alive_at_end]
        sums = {"everyone": self.everyone.sums, "survivors": self.survivors.sums, "averages": self.averages.sums}
        return sums | {"counts": np.array(counts), "capping": self.capping}

    def restore(self, arrays: Arrays) -> None:
        self.everyone.count, self.survivors.count, self.alive_at_end = arrays["counts"].tolist()
        self.everyone.sums, self.survivors.sums = arrays["everyone"], arrays["survivors"]
        self.averages.sums, self.averages.count, self.capping = (
            arrays["averages"],
            self.everyone.count,
            arrays["capping"],
        )


def with_total(people: Floats) -> Floats:
    """The first place is the total over the patches, which follow if there are several."""
    total = people.sum(axis=-2, keepdims=True)
    return total if people.shape[-2] == 1 else np.concatenate([total, people], axis=-2)


def gather(engine: Engine, ode: Floats, replicates: int, runner: Runner) -> Ensemble:
    ensemble, seed, advance = Ensemble(engine, ode), runner.seed, runner.progress(f"{engine.name} runs", replicates)
    stage = runner.stage(engine.name, engine, lambda numbers: engine.run(streams(seed, numbers)), 8 * ode.size, advance)
    stage.add_to(ensemble, replicates)
    warn_of_capping(ensemble.capping, replicates, engine.system.name, engine)
    return ensemble


def _too_soon(infected: Floats) -> Mask:
    """By time: whether a run whose last case is seen then has died out, rather than ended as the ODE does.

    It has if the ODE goes on to more cases than it has then, or is not nearly over at the end.
    """
    later = np.maximum.accumulate(infected[::-1])[::-1][1:]
    lasts = infected[-1] >= np.clip(0.01 * infected.max(), 1, 10)
    return np.append(((later > infected[:-1]) & (later >= 1)) | lasts, False)
