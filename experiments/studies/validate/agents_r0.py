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
from experiments.statistics.confidence_intervals import Estimate, estimate
from experiments.studies.validate.findings import Count
from ode_reference.threshold.disease_free import uninfected_state
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.reproduction import typical_cases
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.scenario import system_of

_CASES = 400, 4000  # the fewest and the most that are aimed at
_FEWEST_LINEAGES, _FEWEST_LATER_CASES = 12, 50


def counted_from_agents(scenario: Scenario, engine: Choice, predicted: float | None, runner: Runner) -> Count:
    """`predicted` is the scenario's own R0. It serves only to choose the first cases."""
    system, uninfected = system_of(scenario), uninfected_state(scenario, "equilibrium", scenario.step, 0)
    mix = typical_cases(invasion(scenario, "equilibrium", True, 0), predicted) if predicted else _initial_mix(scenario)
    lineages = AgentLineages(scenario, engine, uninfected, mix)
    wanted = np.clip(4 * runner.milestones[-1], *_CASES) / GENERATIONS / lineages.first_cases
    count = max(math.ceil(wanted), _FEWEST_LINEAGES)

    def grown(name: str, kept: float, numbers: range) -> Arrays:
        work = partial(lineages.grow, runner.seed, kept)
        return runner.rows(name, "Counting cases", lineages.engine, work, numbers, lineages.engine.state_bytes)

    first = grown("first-cases", 0, pilot := range(count // 4))
    rough = first["offspring"].sum() / max(first["cases"].sum(), 1)
    more = math.ceil(count / np.clip(rough, 0.25, 1) ** 2)  # below 1 the generations shrink, and the runs are short
    rows = grown(f"agent-lineages-{len(pilot)}", 1 / max(rough, 1), range(pilot.stop, pilot.stop + more))
    if not rows["cases"].any():
        raise ScenarioError("R0 is not counted, because the class leaves nobody infected at the start.")
    if (unfinished := rows["unfinished"].sum() / rows["cases"].sum()) > 0.005:
        caution(scenario, f"{unfinished:.1%} of the cases in the measured R0 were still infected when counting ended.")
    # The first cases have no infector, and so are spared whatever the class does to contacts.
    is_assigned = bool(rows["assigned"].any())
    is_pooled = is_assigned or rows["cases"][:, 1:].sum() < _FEWEST_LATER_CASES
    counts = np.stack([rows["offspring"], rows["cases"]], axis=1)[..., 0 if is_pooled else 1 :]
    takes_turns = len(system.roles.populations) > 1 or bool(system.roles.of_kind("pathogen"))
    measured = _jackknife(counts, _two_generations if takes_turns and not is_assigned else _per_case)
    found: Count = {"measured": measured, "engine": lineages.engine.name, "cases": int(counts[:, 1].sum())}
    return found | ({"assigned": True} if is_assigned else {})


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
