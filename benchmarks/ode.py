"""The ODE against SciPy by hand, and what a table, many outputs and choosing a step cost: warm, in CPU time."""

import time
import timeit
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import epipatch

SCENARIOS = Path(__file__).parent / "scenarios"
ROWS, ROUNDS = 500, 7


def seconds(*works, number=1):
    """The best of some rounds for each. They take turns, so that a busy machine slows them alike."""
    rounds = [[timeit.timeit(work, timer=time.process_time, number=number) for work in works] for _ in range(ROUNDS)]
    return np.min(rounds, axis=0) / number


def town_by_hand(tolerance):
    def slope(_, people):
        sick, cured = 0.3 * people[0] * people[1] / 100_000, 0.1 * people[1]
        return -sick, sick - cured, cured

    return solve_ivp(slope, (0, 200), [99_990, 10, 0], "LSODA", np.arange(201), rtol=tolerance, atol=tolerance).y.T


def town(tolerance):
    scenario, table = epipatch.load(SCENARIOS / "town.toml"), {"beta": np.linspace(0.2, 0.5, ROWS)}

    def solved():
        return epipatch.solve(scenario, tolerance=tolerance)

    ours, theirs = seconds(solved, lambda: town_by_hand(tolerance), number=20)
    [each] = seconds(lambda: epipatch.solve(scenario, tolerance=tolerance, parameters=table)) / ROWS
    exact = town_by_hand(1e-13)
    our_error, their_error = (
        np.abs(people - exact).max() for people in (solved()["people"][:, 0], town_by_hand(tolerance))
    )
    print(
        f"town at a tolerance of {tolerance:g}: {ours * 1e3:.2f} ms, {theirs / ours:.1f} x the speed of SciPy; "
        f"{each * 1e3:.2f} ms a row of a table, {theirs / each:.1f} x; "
        f"off by {our_error:.0e} people, and SciPy by {their_error:.0e}"
    )


def many_outputs():
    scenario = epipatch.load(SCENARIOS / "town.toml", time={"step": None, "record": 200 / 999_999})
    [taken] = seconds(lambda: epipatch.solve(scenario))
    print(f"town with {scenario.times.size:,} outputs: {taken:.2f} s")


def choosing_a_step(record):
    fifty_years = {"end": 18_250, "step": None, "record": record}
    [taken] = seconds(lambda: epipatch.load(SCENARIOS / "seasonal.toml", time=fifty_years).step)
    print(f"choosing a step for fifty years of measles, with record = {record}: {taken:.2f} s")


def main():
    town(1e-10)
    town(1e-6)
    many_outputs()
    choosing_a_step(1)
    choosing_a_step(7)


if __name__ == "__main__":
    main()
