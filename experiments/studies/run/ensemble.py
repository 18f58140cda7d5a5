"""One engine's runs, digested as they finish."""

from abm.engines.interface import Engine
from abm.engines.trajectories import replicate_bytes
from abm.ensemble import warn_of_capping
from abm.streams import streams
from experiments.cautions import caution
from experiments.running.accumulator import Accumulator
from experiments.running.runner import Runner
from experiments.studies.run.digest import Digest, Digester
from experiments.studies.run.trajectories import Trajectories
from patchmodel.errors import quoted

_DISK_BYTES = 250_000_000  # beyond which chunks are replaced by their sum, if that is much smaller


def digest_runs(engine: Engine, digester: Digester, replicates: int, runner: Runner, kept: Trajectories) -> Digest:
    system, kind, chunks, seed = engine.system, digester.kind, runner.chunks, runner.seed

    def digest(numbers: range) -> Digest:
        batch, state = engine.run_with_state(streams(seed, numbers))
        for label in {change.transition for changes in state.unlisted if changes for change in changes}:
            caution(
                engine.scenario,
                f"{engine.name} makes the change {quoted(label)}, which is no transition of the scenario, so the "
                "incidence leaves it out. Add that transition with rate = 0 to count it.",
            )
        return digester.digest(numbers, batch)

    size, accumulator = replicate_bytes(system, engine.scenario.times.size), Accumulator(kind)
    stage = runner.stage(engine.name, engine, digest, size, runner.progress(f"{engine.name} runs", replicates))
    for numbers, piece in stage.pieces(range(replicates), kind):
        kept.add(engine.name, numbers, piece.trajectories)
        accumulator = accumulator.plus(numbers, piece._replace(trajectories={}))
        if chunks and not digester.keep and len(accumulator.pieces) == 1 and numbers.start:
            # Only those chunks count that the sum would replace.
            used = chunks.size(stage.name, before=numbers.stop)
            if used > max(_DISK_BYTES, 2 * kind.size(accumulator.whole())):
                chunks.write(stage.name, accumulator.numbers, kind.pack(accumulator.whole()))
    whole = accumulator.whole()
    warn_of_capping(whole.capping, replicates, system.name, engine)
    return whole
