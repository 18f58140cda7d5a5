"""Counts the cases that cases cause, in a population that is held free of disease.

In a live run the susceptibles are used up, and the count falls short of R0. Here the uninfected are many and
do nothing but fall ill, and new cases wait in compartments of their own until their generation's turn.
"""

from dataclasses import replace

import numpy as np

from abm.engines.registry import capabilities, stopping_engine
from abm.engines.stopping import StoppingRule
from abm.streams import streams
from patchmodel import Scenario
from patchmodel.arrays import Floats, Ints
from patchmodel.resolve.names import defined_names
from patchmodel.scenario import retimed, revised, spec_of, system_of, with_system
from patchmodel.system import OUTSIDE, Phase, System

GENERATIONS = 4
_PEOPLE = 1e12
_LIFETIMES = 60  # of the slowest process, after which a case is given up on
_MOST_STEPS = 10**7


class Lineages:
    """`uninfected` is the disease-free state. `mix` gives the first cases' proportions by infected state."""

    def __init__(self, scenario: Scenario, engine: str, uninfected: Floats, mix: Floats, cases: int) -> None:
        system, stepped = system_of(scenario), capabilities(engine).stepped
        self._cases, self._mix = cases, mix
        self._infected, self._states = np.flatnonzero(system.infected_states), system.states
        size = _PEOPLE / max(uninfected.sum(), system.size)
        end = _LIFETIMES / slowest_rate(system, uninfected)
        step = scenario.step if stepped else end
        end = step * min(np.ceil(end / step), _MOST_STEPS)
        wider = _with_waiting_rooms(retimed(scenario, end=end, record=end, step=step if stepped else None), size)
        rooms = np.zeros(system_of(wider).states - system.states)
        self._people = np.append(np.rint(uninfected * size), rooms).astype(np.int64)
        disease, movement = self._held(system_of(wider), stepped)
        held = with_system(wider, initial=1.0 * self._people, disease=disease, movement=movement)
        self.engine = stopping_engine(engine, held)
        self._moving = None
        if stepped:  # a new case takes part in the migration phase of the step in which it is infected
            one_step = retimed(wider, end=step, record=step)
            nothing = disease.only(np.zeros(disease.source.size, bool))
            alone = with_system(one_step, initial=1.0 * self._people, disease=nothing, movement=movement)
            self._moving = stopping_engine(engine, alone)

    def grow(self, seed: int, lineages: range) -> dict[str, Floats]:
        """By lineage: the `factor` by which its generations multiply it, and the proportion of cases `unfinished`."""
        generators, until_gone = lineage_generators(seed, lineages), StoppingRule()
        proportions, people = np.tile(self._mix, (len(lineages), 1)), np.tile(self._people, (len(lineages), 1))
        factors, unfinished = np.ones(len(lineages)), np.zeros(len(lineages))
        for _ in range(GENERATIONS):
            people[:, self._infected] = [
                rng.multinomial(self._cases, row) for rng, row in zip(generators, proportions, strict=True)
            ]
            fresh = np.array([rng.bit_generator.random_raw(8) for rng in generators])
            if self._moving:
                people = self._moving.follow(fresh[:, 4:], until_gone, people=people).people
            after = self.engine.follow(fresh[:, :4], until_gone, people=people)
            offspring = after.people[:, self._states :][:, : self._infected.size]
            total = offspring.sum(axis=1)
            proportions = np.where(total[:, None] > 0, offspring / np.maximum(total, 1)[:, None], self._mix)
            factors *= total / self._cases
            unfinished += after.outcomes.infected / self._cases / GENERATIONS
        return {"factor": factors, "unfinished": unfinished}

    def _held(self, system: System, stepped: bool) -> tuple[Phase, Phase]:
        disease, movement, infected = system.disease, system.movement, np.append(system.infected_states, False)
        is_case, is_new = infected[disease.source], system.new_infections
        waiting: Ints = self._states + np.searchsorted(self._infected, disease.target)
        # In a step, an uninfected person's other exits compete with infection. They stay, and lead nowhere.
        target = np.select(
            [is_new, ~is_case, infected[disease.target]], [waiting, disease.source, disease.target], OUTSIDE
        )
        competing = np.isin(disease.source, disease.source[is_new]) & (disease.source != OUTSIDE) & stepped
        return replace(disease, target=target).only(is_case | is_new | competing), movement.only(
            infected[movement.source]
        )


def lineage_generators(seed: int, lineages: range) -> list[np.random.Generator]:
    apart = range(2**128 + lineages.start, 2**128 + lineages.stop)  # from the ensemble's streams
    return [np.random.default_rng(stream) for stream in streams(seed, apart)]


def _with_waiting_rooms(scenario: Scenario, size: float) -> Scenario:
    """More compartments after all others, with a stage for each infected one."""
    spec, system = spec_of(scenario), system_of(scenario)
    taken = defined_names(spec)
    rooms = [
        f"waiting{k}".ljust(max(map(len, taken)) + 1, "_")
        for k in range(system.infected[system.stage_compartment].sum() // len(system.strata))
    ]
    disease = spec.document()["disease"] | {"compartments": [*scenario.compartments, *rooms]}
    if "groups" in disease:
        disease["groups"] = [*disease["groups"], rooms]
    return revised(scenario, disease=disease, size=spec.size * size, initial={})


def slowest_rate(system: System, uninfected: Floats) -> float:
    """Of anything that a lone case does."""
    infected, people = np.append(system.infected_states, False), uninfected + 1e-9 * system.infected_states
    disease, movement = (system.possible_rates(phase, people, 0) * infected[phase.source] for phase in system.phases)
    changing, moving = (
        system.disease.exit_rates(disease, system.states),
        system.movement.exit_rates(movement, system.states),
    )
    rates = np.where(changing > 0, changing, moving)  # some recover only after moving on
    return float(rates[rates > 0].min(initial=np.inf))
