"""One engine's runs, digested as they finish."""

from collections.abc import Callable

from abm.engine import Engine, replicate_bytes
from abm.ensemble import warn_of_capping
from abm.scheduling import Workers, run_ranges
from abm.streams import streams
from experiments.comparison.digest import Digest, Digester
from experiments.comparison.trajectories import Trajectories
from experiments.resuming.chunks import Chunks
from experiments.resuming.pieces import Pile
from experiments.resuming.stage import Stage
from patchmodel import Scenario
from patchmodel.scenario import system_of

_DISK_BYTES = 250_000_000  # beyond which chunks are replaced by their sum, if that is much smaller


def digest_runs(
    scenario: Scenario,
    engine: Engine,
    digester: Digester,
    replicates: int,
    seed: int,
    workers: Workers,
    chunks: Chunks | None,
    kept: Trajectories,
    advance: Callable[[int], object],
) -> Digest:
    system, kind = system_of(scenario), digester.kind

    def digest(numbers: range) -> Digest:
        return digester.digest(numbers, engine.run(streams(seed, numbers)))

    size, pile = replicate_bytes(system, scenario.times.size), Pile(kind)
    stage = Stage(
        engine.name, kind, lambda numbers: run_ranges(engine, digest, numbers, workers, size), chunks, advance
    )
    for numbers, piece in stage.pieces(range(replicates)):
        kept.add(engine.name, numbers, piece.trajectories)
        pile = pile.plus(numbers, piece._replace(trajectories={}))
        if chunks and not digester.keep and len(pile.pieces) == 1 and numbers.start:
            # Only those chunks count that the sum would replace.
            used = chunks.size(engine.name, before=numbers.stop)
            if used > max(_DISK_BYTES, 2 * kind.size(pile.whole())):
                chunks.write(engine.name, pile.numbers, kind.pack(pile.whole()))
    whole = pile.whole()
    warn_of_capping(whole.capping, replicates, system.name, engine)
    return whole
