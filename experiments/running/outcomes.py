"""Runs several variants of a scenario on the same seeds, and keeps each run's outcomes: for `sweep` and `compare`."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from itertools import pairwise

import numpy as np
import xarray as xr

from abm.engines.interface import Engine
from abm.engines.state import State
from abm.engines.stopping import StoppingRule
from abm.ensemble import capping, warn_of_capping
from abm.streams import Streams, streams
from experiments.running.accumulator import ROWS
from experiments.running.chunks import Arrays
from experiments.running.fade_outs import Counting, bytes_to_count, count_fade_outs
from experiments.running.outcome_names import group_outcomes
from experiments.running.runner import Runner
from experiments.theory.attack_rates import Attack
from patchmodel import Scenario
from patchmodel.arrays import Ints
from patchmodel.errors import located
from patchmodel.memory import require_memory
from patchmodel.parameter_sets.table import ParameterTable
from patchmodel.parameter_sets.variants import alike
from patchmodel.scenario import system_of

_BYTES_PER_RUN = 150  # with the copies that joining makes


class OutcomeRuns:
    """The variants are the rows of a `table`, on one engine, or else have an engine each and are called A, B, ...

    `imports` says by variant whether the disease can return once it is gone. With `lasting`, each run's `lifetime` is
    when nobody was first infected, or else infinite. With `counting`, its fade-outs are counted.
    """

    def __init__(
        self,
        engines: Sequence[Engine],
        imports: Sequence[bool],
        table: ParameterTable | None = None,
        by_group: bool = True,
        lasting: bool = False,
        counting: Counting | None = None,
    ) -> None:
        self._lasting, self._counting = lasting, counting
        self._engines, self._imports, self._table, self._by_group = engines, np.array(imports), table, by_group
        self.lanes, self.in_threads = engines[0].lanes, all(engine.in_threads for engine in engines)
        is_shared = all(engine.system.strata == engines[0].system.strata for engine in engines)
        self._strata = engines[0].system.strata.labels if is_shared else {}
        self.code_token = "".join(engine.code_token for engine in engines)

    def outcomes(self, runner: Runner) -> xr.Dataset:
        """By `variant` and `replicate`."""
        count, replicates, engine = len(self._imports), runner.milestones[-1], self._engines[0]
        advance, parts = runner.progress(f"{engine.name} runs", count * replicates), []
        size = bytes_to_count(engine) if self._counting else engine.state_bytes
        # Runs that extend a study are a stage of their own, so that those before keep their numbers.
        for start, stop in pairwise([0, *runner.milestones]):
            work = partial(self._run, runner.seed, range(start, stop))
            stage = runner.stage(f"{'lasting' if self._lasting else 'runs'}-{start}-{stop}", self, work, size, advance)
            parts.append(stage.whole(range(count * (stop - start)), ROWS))
        tables = {
            name: np.hstack([part[name].reshape(count, -1, *first.shape[1:]) for part in parts])
            for name, first in parts[0].items()
        }
        warn_of_capping(capping(tables.pop("capped")), count * replicates, engine.system.name, engine)
        keys = {f"cases_by_{key}": [key] for key in self._strata}
        variables = {name: (("variant", "replicate", *keys.get(name, ())), table) for name, table in tables.items()}
        labels = {key: list(labels) for key, labels in self._strata.items()}
        return xr.Dataset(variables, {"replicate": np.arange(replicates), **labels})

    def cancel(self) -> None:
        for engine in self._engines:
            engine.cancel()

    def _run(self, seed: int, replicates: range, numbers: range) -> Arrays:
        """The numbers count through all of one variant's replicates, and then the next one's."""
        variant, position = np.divmod(np.arange(numbers.start, numbers.stop), len(replicates))
        seeds = streams(seed, replicates[position.min() : position.max() + 1])[position - position.min()]
        groups = alike(np.arange(variant.size), variant if self._table is None else self._imports[variant])
        rows = ROWS.join([self._follow(variant[runs], seeds[runs]) for runs in groups])
        in_order = np.argsort(np.concatenate(groups))
        return {name: values[in_order] for name, values in rows.items()}

    def _follow(self, variant: Ints, seeds: Streams) -> Arrays:
        """Runs that share an engine and a stopping rule."""
        # A user's class may bring in cases of its own, at any time.
        rule = StoppingRule(low=-1 if self._imports[variant[0]] or self.code_token else 0)
        engine, further = self._engines[0 if self._table else variant[0]], dict[str, np.ndarray]()
        with nullcontext() if self._table else located(chr(ord("A") + variant[0])):
            parameters = engine.resolve(self._table, variant) if self._table else None
            state = engine.start(seeds, parameters=parameters)
            if self._counting:
                further = {name: own[:, -1] for name, own in count_fade_outs(engine, state, self._counting).items()}
            else:
                engine.advance(state, rule=rule, is_last=True)
            if self._lasting:
                is_stopped = not (rule.low or self._counting)
                first = state if is_stopped else engine.follow(seeds, StoppingRule(), parameters=parameters)
                further["lifetime"] = np.where(first.outcomes.infected > 0, np.inf, first.time)
        outcomes, sizes = state.outcomes, cases_by_group(state)
        groups = group_outcomes(system_of(state.parameters.families[0].scenario)) if self._by_group else {}
        arrival = np.nan_to_num(outcomes.arrival, nan=np.inf)
        return {
            **{name: sizes[:, k] for name, k in groups.items()},
            **(cases_by_key(state) if self._strata else {}),
            "died_out": outcomes.infected == 0,
            "final_size": sizes.sum(axis=1),
            "peak": outcomes.peak,
            "peak_time": outcomes.peak_time,
            "patches_reached": np.isfinite(arrival).sum(axis=1).astype(np.int32),
            "spread": (outcomes.arrival > arrival.min(axis=1, keepdims=True)).any(axis=1),
            "capped": state.capped,
            **further,
        }


def cases_by_group(state: State) -> Ints:
    """By run and population of hosts: the initial cases, and every infection that is no intervention's."""
    cases = state.further_cases.copy()
    for family, runs in state.parameters.by_family(np.arange(len(state))):
        system, members = system_of(family.scenario), state.parameters.member[runs]
        slots = system.slots("home")[system.new_infections]
        group_of_slots = system.group_of_states[system.disease.target[system.new_infections]]
        for k in range(len(system.roles.populations)):
            initial = family.initial[:, system.infected_states & (system.group_of_states == k)].sum(axis=1)
            later = state.incidence[np.ix_(runs, np.unique(slots[group_of_slots == k]))].sum(axis=1)
            cases[runs, k] += initial[members] + later
    return cases


def cases_by_key(state: State) -> Arrays:
    """By run and label, for each key of the strata."""
    system = system_of(state.parameters.families[0].scenario)
    attack, strata = Attack(system), len(system.strata)
    initial = np.empty((len(state), len(system.compartments), strata), np.int64)
    for family, runs in state.parameters.by_family(np.arange(len(state))):
        members, member = np.unique(state.parameters.member[runs], return_inverse=True)
        tally = system_of(family.scenario).tally_by_stratum
        initial[runs] = np.array([tally(1.0 * family.initial[k]).sum(axis=0) for k in members])[member]
    cases = attack.final_sizes(
        initial, state.incidence.reshape(len(state), len(system.patches), -1, strata).sum(axis=1)
    )
    return {f"cases_by_{key}": attack.by_label(cases, key) for key in system.strata.keys}


def require_room(scenario: Scenario, runs: int) -> None:
    what = f"{system_of(scenario).name}: the outcomes of {runs:,} runs"
    require_memory(
        runs * (_BYTES_PER_RUN + 24 * sum(system_of(scenario).strata.shape)), what, "Ask for fewer replicates."
    )
