"""The line list: who was infected, when, where and by whom."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from abm.engines.cases import NOBODY, UNKNOWN, Cases
from abm.engines.registry import Choice, make_engine
from abm.ensemble import capping, warn_of_capping
from abm.options import checked_options
from abm.scheduling import run_batches
from abm.streams import STREAM_VERSION
from patchmodel import Scenario
from patchmodel.arrays import Ints
from patchmodel.memory import require_memory
from patchmodel.scenario import clock_of, spec_of, system_of

_BYTES_PER_CASE = 250
SOURCES = "initial", "outside", "local", "imported", "assigned"


def line_list(
    scenario: Scenario,
    *,
    engine: Choice = "agents",
    replicates: int = 1,
    seed: int | None = None,
    workers: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> pd.DataFrame:
    """One row for each infection in these runs, which are those that `simulate` gives on that `engine`.

    The engine is "agents", "mesa", or a subclass of `PatchModel` or `Person`.
    `case` numbers the rows of a `replicate`, and `infector` is another row's `case`. `source` is "initial",
    "outside" (a term of the rate with no infective in it), "local" (the infector was last infected in the same
    patch), "imported" (in another) or "assigned" (by your class). docs/individuals.md has the other columns.
    `attrs` holds the seed.
    """
    system = system_of(scenario)
    replicates, seed, workers = checked_options(replicates, seed, workers)
    runner = make_engine(engine, scenario)

    def run(streams: np.ndarray) -> list[tuple[dict[str, np.ndarray], int]]:
        traced = (runner.cases(stream[None]) for stream in streams)
        return [(_columns(scenario, cases), capped) for cases, capped in traced]

    runs: list[tuple[dict[str, np.ndarray], int]] = []
    total, size = 0, _BYTES_PER_CASE * max(int(system.initial.sum()), 1)
    for done, batch in run_batches(runner, run, seed, range(replicates), workers, size):
        runs += batch
        total += sum(columns["case"].size for columns, _ in batch)
        require_memory(total * _BYTES_PER_CASE, f"{system.name}: {total:,} cases", "Ask for fewer replicates.")
        if progress:
            progress(len(done))
    warn_of_capping(capping(np.array([capped for _, capped in runs])), replicates, system.name, runner)
    table = pd.DataFrame({"replicate": np.repeat(np.arange(replicates), [columns["case"].size for columns, _ in runs])})
    labels = dict.fromkeys(["patch", "home", "infector_patch"], system.patches) | {
        **{prefix + key: own for key, own in system.strata.labels.items() for prefix in ("", "infector_")},
        "compartment": system.compartments,
        "source": SOURCES if runner.is_users_class else SOURCES[:-1],
    }
    for name in runs[0][0]:
        values = np.concatenate([columns[name] for columns, _ in runs])
        if name in labels:
            table[name] = pd.Categorical.from_codes(values, list(labels[name]))
        else:
            table[name] = pd.arrays.IntegerArray(values, values < 0) if name == "infector" else values
    if calendar := spec_of(scenario).time.calendar:
        table.insert(table.columns.get_loc("time") + 1, "date", calendar.dates(table["time"].to_numpy()))
    table.attrs = {"engine": runner.name, "seed": seed, "step": runner.step, "stream_version": STREAM_VERSION}
    return table


def _columns(scenario: Scenario, steps: list[Cases]) -> dict[str, np.ndarray]:
    system, clock, cells = system_of(scenario), clock_of(scenario), system_of(scenario).cells
    person, state, by, by_state, infectiousness = (np.concatenate(part) for part in list(zip(*steps, strict=True))[1:])
    sizes = [cases.person.size for cases in steps]
    time = np.repeat([clock.time_after(cases.step) for cases in steps], sizes)
    latest = np.full(person.max(initial=0) + 2, -1)  # by person, their last case; nobody is the last entry
    infector, generation = np.empty(person.size, np.int64), np.zeros(person.size, np.int64)
    for start, stop in zip(np.cumsum([0, *sizes]), np.cumsum(sizes), strict=False):
        infector[start:stop] = parents = latest[by[start:stop].clip(NOBODY)]
        generation[start:stop] = np.where(parents >= 0, generation[parents] + 1, 0)
        latest[person[start:stop]] = np.arange(start, stop)
    known, place = infector >= 0, cells.place[state % len(cells)]
    is_initial, stratum = np.arange(person.size) < sizes[0], system.stratum_of_states
    source: Ints = np.select([is_initial, by == UNKNOWN, ~known, place[infector] == place], [0, 4, 1, 2], 3)
    return {
        "case": np.arange(person.size),
        "person": person,
        "time": time,
        "patch": place,
        "home": cells.home[state % len(cells)],
        "compartment": system.compartment_of_states[state],
        **{key: codes[stratum[state]] for key, codes in system.strata.codes.items()},
        "source": source,
        "infector": infector,
        "infector_patch": np.where(known, cells.place[by_state % len(cells)], -1),
        **{
            f"infector_{key}": np.where(known, codes[stratum[by_state]], -1)
            for key, codes in system.strata.codes.items()
        },
        "generation": generation,
        "generation_interval": np.where(known, time - time[infector], np.nan),
        "offspring": np.bincount(infector[known], minlength=person.size),
    } | ({"infectiousness": infectiousness} if system.infectiousness else {})
