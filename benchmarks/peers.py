"""What a user would run instead of epipatch, in an environment of its own.

Each line of input is `NAME REPLICATES SEED`. The answer is a line of JSON with the seconds taken and one outcome a run.
"""

import json
import os
import sys
import time
from contextlib import redirect_stdout
from functools import cache

os.environ.update(NUMBA_NUM_THREADS="1", OMP_NUM_THREADS="1", TQDM_DISABLE="1")

import numpy as np

# two-patch: by status, and then by patch. Its outcome is the number infected at the end.
CONTACT, ONWARD = 0.0005, 0.009
LEAVING = [[0.2, 0.9], [0.8, 0.1], [0.25, 0.35]]
PEOPLE = [[75, 25], [100, 150], [0, 0]]


def numpy_two_patch(replicates, seed):
    rng, leaving = np.random.default_rng(seed), np.array(LEAVING)[..., None]
    people = np.array(PEOPLE)[..., None] * np.ones(replicates, int)
    for _ in range(2000):
        probabilities = CONTACT * people[1], ONWARD, ONWARD
        onward = np.array(
            [rng.binomial(count, probability) for count, probability in zip(people, probabilities, strict=True)]
        )
        people += onward[[2, 0, 1]] - onward
        moving = rng.binomial(people, leaving)
        people += np.flip(moving, axis=1) - moving
    return people[1].sum(axis=0)


def mesa_two_patch(replicates, seed):
    import mesa

    class Walker(mesa.Agent):
        def __init__(self, model, status, patch):
            super().__init__(model)
            self.status, self.patch = status, patch

        def progress(self, probabilities):
            if self.random.random() < probabilities[self.status][self.patch]:
                self.status = (self.status + 1) % 3

        def walk(self):
            if self.random.random() < LEAVING[self.status][self.patch]:
                self.patch ^= 1

    def run(model):
        for (status, patch), count in np.ndenumerate(PEOPLE):
            Walker.create_agents(model, int(count), status, patch)
        for _ in range(2000):
            infected = [0, 0]
            for walker in model.agents:
                infected[walker.patch] += walker.status == 1
            model.agents.do("progress", [[CONTACT * count for count in infected], [ONWARD] * 2, [ONWARD] * 2])
            model.agents.do("walk")
        return sum(walker.status == 1 for walker in model.agents)

    return [run(mesa.Model(rng=1000 * seed + k)) for k in range(replicates)]


def rebop_two_patch(replicates, seed):
    import rebop

    reactions, start = rebop.Gillespie(), {}
    for here, there in ("ab", "ba"):
        s, i, r = (status + here for status in "SIR")
        for rate, before, after in ((CONTACT, [s, i], [i, i]), (ONWARD, [i], [r]), (ONWARD, [r], [s])):
            reactions.add_reaction(rate, before, after)
        for status, rates, counts in zip("SIR", LEAVING, PEOPLE, strict=True):
            reactions.add_reaction(rates[here == "b"], [status + here], [status + there])
            start[status + here] = counts[here == "b"]
    runs = (reactions.run(start, tmax=2000, nb_steps=100, rng=1000 * seed + k) for k in range(replicates))
    return [run["Ia"].values[-1] + run["Ib"].values[-1] for run in runs]


def numpy_grid(replicates, seed):
    """The outcome here and for LASER is the number recovered at the end."""
    rng, outcomes = np.random.default_rng(seed), []
    inside = np.pad(np.full((32, 32), 0.01), 1)
    towards = [(slice(1 + i, 33 + i), slice(1 + j, 33 + j)) for i, j in ((-1, 0), (1, 0), (0, -1), (0, 1))]
    probabilities = np.stack([*[inside[way] for way in towards], 1 - sum(inside[way] for way in towards)], axis=-1)
    for _ in range(replicates):
        framed = np.zeros((4, 34, 34), np.int64)
        people = framed[:, 1:-1, 1:-1]
        people[0] = 10_000
        people[[0, 2], 0, 0] = 9_990, 10
        for _ in range(365):
            rates = 0.5 * people[2] / people.sum(axis=0), 0.25, 0.2
            onward = np.array([rng.binomial(people[k], rate) for k, rate in enumerate(rates)])
            people[:3] -= onward
            people[1:] += onward
            moving = rng.multinomial(people, probabilities)
            people[:] = moving[..., -1]
            for k, (rows, columns) in enumerate(towards):
                framed[:, rows, columns] += moving[..., k]
        outcomes.append(people[3].sum())
    return outcomes


@cache
def _infectious_period():
    from laser.core import distributions

    return distributions.exponential(10.0)  # making it compiles


def laser_million(replicates, seed):
    """Its agents stay where they are and send 1% of the force of infection abroad, which is less work than moving."""
    from laser.core import PropertySet
    from laser.core.utils import grid
    from laser.generic import SIR, Model

    outcomes, period = [], _infectious_period()
    for k in range(replicates):
        towns = grid(10, 10, population_fn=lambda *place: 10_000)
        towns["S"], towns["I"] = 9_999, 1
        model = Model(towns, PropertySet({"nticks": 200, "beta": 0.3, "prng_seed": 1000 * seed + k + 1}))
        model.network = np.where(np.eye(100), 0, 0.01 / 99)
        stages = SIR.Susceptible(model), SIR.Infectious(model, period), SIR.Recovered(model)
        model.components = [*stages, SIR.Transmission(model, period)]
        model.run()
        outcomes.append(model.nodes.R[-1].sum())
    return outcomes


if __name__ == "__main__":
    for line in sys.stdin:
        name, replicates, seed = line.split()
        with redirect_stdout(sys.stderr):
            began = time.perf_counter()
            outcomes = globals()[name](int(replicates), int(seed))
            seconds = time.perf_counter() - began
        print(json.dumps([seconds, list(map(int, outcomes))]), flush=True)
