"""R0 counted from the agents of a user's class."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import stdtrit

from abm.agent_offspring import AgentLineages
from abm.engines.registry import Choice
from abm.offspring import GENERATIONS
from experiments.cautions import caution
from experiments.running.chunks import Arrays
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import Estimate, as_row, estimate
from experiments.studies.validate.findings import Count
from ode_reference.threshold.disease_free import uninfected_state
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.reproduction import typical_cases
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.scenario import system_of

_CASES = 400, 4000  # the fewest and the most that are aimed at
_FEWEST_LINEAGES, _PILOTS = 12, 2
_MOST_RISK = 0.003  # the proportion that one person may bear, if that is twice their share
_MOST_KEPT = 0.7  # of the infections, since those who are spared stand for those who are not


def counted_from_agents(scenario: Scenario, engine: Choice, predicted: float | None, runner: Runner) -> Count:
    """`predicted` is the scenario's own R0. It serves only as a first guess."""
    system, uninfected = system_of(scenario), uninfected_state(scenario, "equilibrium", scenario.step, 0)
    mix = typical_cases(invasion(scenario, "equilibrium", True, 0), predicted) if predicted else _initial_mix(scenario)
    lineages = AgentLineages(scenario, engine, uninfected, mix)
    wanted = np.clip(4 * runner.milestones[-1], *_CASES) / GENERATIONS / lineages.first_cases
    count = max(math.ceil(wanted), _FEWEST_LINEAGES)

    def grown(name: str, kept: float, numbers: range) -> Arrays:
        work = partial(lineages.grow, runner.seed, kept)
        return runner.rows(name, "Counting cases", lineages.engine, work, numbers, lineages.engine.state_bytes)

    takes_turns = len(system.roles.populations) > 1 or bool(system.roles.of_kind("pathogen"))
    # Each pilot says better how many infections may happen for the disease neither to spread nor to vanish.
    rough, pilot = predicted or 2.0, max(count // 8, 2)
    for k in range(_PILOTS):
        rows = grown(f"pilot-{k}-{pilot}", _kept(rough), range(k * pilot, (k + 1) * pilot))
        rough = _estimate(rows, takes_turns)[0]["estimate"] or 0
    more = math.ceil(count / np.clip(rough * _kept(rough), 0.25, 1) ** 2)  # shrinking generations make short runs
    rows = grown(f"agent-lineages-{pilot}", _kept(rough), range(_PILOTS * pilot, _PILOTS * pilot + more))
    if (unfinished := rows["unfinished"].sum() / rows["cases"].sum()) > 0.005:
        caution(scenario, f"{unfinished:.1%} of the cases in the measured R0 were still infected when counting ended.")
    measured, cases = _estimate(rows, takes_turns)
    # A case cannot infect the first cases, itself or its own infectors. How often two infections fall on the same
    # person says what proportion of the risk each of those bore.
    same, pairs = rows["pairs"].sum(axis=0)
    risk = same / max(pairs, 1)
    out_of_reach = min(lineages.first_cases / lineages.hosts + risk * (GENERATIONS + 1) / 2, 0.5)
    measured = estimate(*as_row(measured) / (1 - out_of_reach), runs=measured["runs"])
    if risk > max(_MOST_RISK, 2 / lineages.hosts) and same > 10:
        caution(
            scenario,
            f"the infections fall on about {1 / risk:.0f} people, who are soon used up, so the R0 that is counted from "
            f"the agents may be too low. Count it among more people, with --size {math.ceil(3 * risk / _MOST_RISK)}.",
        )
    found: Count = {"measured": measured, "engine": lineages.engine.name, "cases": cases}
    return found | ({"assigned": True} if rows["assigned"].any() else {})


def _kept(r0: float) -> float:
    return 1 / max(r0, 1 / _MOST_KEPT)


def _estimate(rows: Arrays, takes_turns: bool) -> tuple[Estimate, int]:
    """R0, and from how many cases."""
    if not rows["cases"].any():
        raise ScenarioError("R0 is not counted, because the class leaves nobody infected at the start.")
    # The first cases are not typical: they were not chosen by their risk, and have no infector to be traced from.
    is_assigned = bool(rows["assigned"].any())
    first = 0 if is_assigned or not rows["cases"][:, 2].any() else 1
    counts = np.stack([rows["offspring"], rows["cases"]], axis=1)[..., first:]
    ratio = _two_generations if takes_turns and not is_assigned else _per_case
    return _jackknife(counts, ratio), round(counts[:, 1].sum())


def _initial_mix(scenario: Scenario) -> Floats:
    cases = system_of(scenario).initial[system_of(scenario).infected_states]
    if not cases.any():
        raise ScenarioError("R0 is not counted, because the scenario has neither an R0 nor a case to start from.")
    return cases / cases.sum()


def _per_case(totals: Floats) -> float:
    offspring, cases = totals.sum(axis=1)
    return float(offspring / max(cases, 1))


def _two_generations(totals: Floats) -> float:
    """Hosts and vectors take turns, so that R0 is the geometric mean of their numbers."""
    return math.sqrt(_per_case(totals[:, ::2]) * _per_case(totals[:, 1::2]))


def _jackknife(counts: Floats, ratio: Callable[[Floats], float]) -> Estimate:
    """`counts` is by lineage, then the offspring and the cases, by generation."""
    totals, lineages = counts.sum(axis=0), len(counts)
    value, spread = ratio(totals), np.std([ratio(totals - one) for one in counts]) * math.sqrt(lineages - 1)
    # Without any offspring there is no spread to go by, and the rule of three takes its place.
    margin = stdtrit(lineages - 1, 0.975) * spread if value else 3 / totals[1].sum()
    return estimate(value, max(value - margin, 0), value + margin, runs=lineages)
