"""What a user would run instead of epipatch, in an environment of its own.

Each line of input is JSON: a function's name, the replicates, the seed and any parameters. The answer is a line of
JSON with the seconds taken and one outcome a run.
"""

import json
import os
import sys
import time
import tomllib
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path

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


def numpy_town(replicates, seed, people):
    """The outcome is the number recovered at the end."""
    draw, step = np.random.default_rng(seed).binomial, 0.25
    days = np.empty((201, 3, replicates), np.int64)
    days[0] = [[people - 10], [10], [0]]
    susceptible, infected = days[0, :2].copy()
    for day in days[1:]:
        for _ in range(4):
            cases = draw(susceptible, infected * (0.3 * step / people))
            susceptible -= cases
            infected += cases - draw(infected, 0.1 * step)
        day[:] = susceptible, infected, people - susceptible - infected
    return days[-1, 2]


def numpy_ages(replicates, seed):
    """The outcome is the number recovered at the end. The axes are status, replicate, town and age."""
    written = tomllib.loads((Path(__file__).with_name("scenarios") / "age_groups.toml").read_text())
    contacts, draw = np.array(written["contacts"]["meets"]["values"]), np.random.default_rng(seed).binomial
    people, step, trip = np.zeros((4, replicates, 50, 16), np.int64), 0.5, 0.005 * 0.5
    people[2, :, 0] = 2
    people[0] = written["parameters"]["people"]["values"] - people[2]
    for _ in range(600):
        rates = 0.04 * (people[2] / people.sum(axis=0)) @ contacts.T, 0.25, 0.2
        onward = np.array([draw(people[k], rate * step) for k, rate in enumerate(rates)])
        people[:3] -= onward
        people[1:] += onward
        left = draw(people, trip)
        right = draw(people - left, trip / (1 - trip))
        people += np.roll(left, -1, axis=2) + np.roll(right, 1, axis=2) - left - right
    return people[3].sum(axis=(1, 2))


# seasonal: its outcome is the number susceptible at the end.
MEASLES_START, MEASLES_DAYS = (30_000, 100, 100, 469_800), 1825
BETA, AMPLITUDE, IMPORTS, ONSET, RECOVERY, TURNOVER = 3.4, 0.15, 0.1, 1 / 8, 1 / 5, 1 / 18250


def numpy_seasonal(replicates, seed):
    rng, people = np.random.default_rng(seed), np.outer(MEASLES_START, np.ones(replicates, int))
    for beta in BETA * (1 + AMPLITUDE * np.cos(np.arange(MEASLES_DAYS) * (2 * np.pi / 365))):
        everyone = people.sum(axis=0)
        arriving = rng.poisson(TURNOVER * everyone)
        for count, probability in zip(people, (beta * (people[2] + IMPORTS) / everyone, ONSET, RECOVERY), strict=False):
            onward = rng.binomial(count, probability)
            count -= onward
            count += arriving - rng.binomial(count, TURNOVER / (1 - probability))  # deaths, among those who stay
            arriving = onward
        people[3] += arriving - rng.binomial(people[3], TURNOVER)
    return people[0]


@cache
def _thinning_loop():
    import numba

    @numba.njit
    def final_susceptible(rng):
        """Infections are proposed at the season's highest rate, and kept in proportion (Lewis and Shedler, 1979)."""
        s, e, i, r = MEASLES_START
        now = 0.0
        while True:
            everyone = s + e + i + r
            proposals = BETA * (1 + AMPLITUDE) * s * (i + IMPORTS) / everyone
            to_onsets = proposals + ONSET * e
            to_recoveries = to_onsets + RECOVERY * i
            to_births = to_recoveries + TURNOVER * everyone
            total = to_births + TURNOVER * everyone
            now += rng.standard_exponential() / total
            if now > MEASLES_DAYS:
                return s
            point = total * rng.random()
            if point < proposals:
                if point * (1 + AMPLITUDE) < proposals * (1 + AMPLITUDE * np.cos(now * (2 * np.pi / 365))):
                    s -= 1
                    e += 1
            elif point < to_onsets:
                e -= 1
                i += 1
            elif point < to_recoveries:
                i -= 1
                r += 1
            elif point < to_births:
                s += 1
            elif point < to_births + TURNOVER * s:
                s -= 1
            elif point < to_births + TURNOVER * (s + e):
                e -= 1
            elif point < to_births + TURNOVER * (s + e + i):
                i -= 1
            else:
                r -= 1

    return final_susceptible


def loop_seasonal(replicates, seed):
    rng = np.random.default_rng(seed)
    return [_thinning_loop()(rng) for _ in range(replicates)]


def numpy_cities(replicates, seed):
    """The outcome is the number recovered at the end."""
    rng, step, sizes = np.random.default_rng(seed), 0.5, np.array([2_000_000, 1_200_000, 500_000, 250_000, 50_000])
    # Each city's destinations end with itself, since a multinomial's last count takes no draw.
    destinations = (np.arange(5)[:, None] + np.arange(1, 6)) % 5
    days = np.zeros((301, 4, 5, replicates), np.int64)
    days[0, 0] = sizes[:, None]
    days[0, [0, 2], 0] += [[-20], [20]]
    people = days[0].copy()
    for day in range(300):
        contact, travel = (0.35, 0.2) if 60 <= day < 120 else (1, 1)
        probabilities = travel * 0.01 * step * sizes[destinations] / sizes.sum()
        probabilities[:, -1] = 1 - probabilities[:, :-1].sum(axis=1)
        for _ in range(2):
            rates = contact * 0.5 * people[2] / people.sum(axis=0), 0.25, 0.2
            onward = np.array([rng.binomial(people[k], rate * step) for k, rate in enumerate(rates)])
            people[:3] -= onward
            people[1:] += onward
            moving = rng.multinomial(people, probabilities[:, None])
            people = sum(np.roll(moving[..., k], k + 1, axis=1) for k in range(5))
        days[day + 1] = people
    return days[-1, 3].sum(axis=0)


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
        name, replicates, seed, parameters = json.loads(line)
        with redirect_stdout(sys.stderr):
            began = time.perf_counter()
            outcomes = globals()[name](replicates, seed, **parameters)
            seconds = time.perf_counter() - began
        print(json.dumps([seconds, list(map(int, outcomes))]), flush=True)
