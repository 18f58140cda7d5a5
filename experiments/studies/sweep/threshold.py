"""One outbreak threshold for all parameter sets, so that no change of threshold shows as a change in the outcomes."""

import numpy as np

from abm.engines.stopping import NEVER
from experiments.cautions import caution
from experiments.running.chunks import Arrays
from experiments.theory.forecast import SAFE
from experiments.theory.prediction import Sizes, dies_out_early
from patchmodel.arrays import Floats
from patchmodel.errors import counted
from patchmodel.parameter_sets.table import ParameterTable

_MISJUDGED = 0.02  # of a set's runs
_MOST_TRIED = 200


def common_threshold(sets: ParameterTable, theory: Arrays) -> int:
    """Of the sets' own, the one at which the fewest runs are expected on the wrong side. NEVER if none has one."""
    own = np.unique(theory["threshold"][theory["threshold"] != NEVER])
    if not own.size:
        return NEVER
    best = int(min(own[:: 1 + own.size // _MOST_TRIED], key=lambda tried: np.sum(_misjudged(theory, tried))))
    minor, missed = _misjudged(theory, best)
    # A small population may have no outbreak to speak of, where the branching process expects one.
    is_small = (theory["threshold"] == NEVER) & (theory["safe_threshold"] <= best * 10)
    missed = np.where(is_small, 1 - np.nan_to_num(theory["branching"], nan=1), missed)
    # A set near R0 = 1 that no threshold suits is no fault of this one.
    if (wrong := np.flatnonzero((minor + missed > _MISJUDGED) & (theory["threshold"] != best))).size:
        first = wrong[0]
        fault = (
            "outbreaks often stay below it" if missed[first] > minor[first] else "chains that die out often reach it"
        )
        caution(
            sets.scenario,
            f"all sets share one outbreak threshold, {best:,} infected at once, which does not suit "
            f"{counted(wrong.size, 'set')}. With {sets.describe(first)}, {fault}, so the runs and the branching "
            "process differ. Sweep such sets apart, or give a --threshold.",
        )
    return best


def with_threshold(theory: Arrays, threshold: int) -> Arrays:
    """The branching process then counts no line as dying out early that reaches it, and is only ended later."""
    own, found = None if threshold == NEVER else threshold, dict[str, Floats]()
    for k, name in enumerate(("branching", "branching_settled")):
        rows = zip(theory[name].tolist(), theory["sizes"][:, k], theory["cases"].tolist(), strict=True)
        found[name] = np.array(
            [dies_out_early(in_the_end, Sizes(*sizes), cases, own) for in_the_end, sizes, cases in rows]
        )
    return {**theory, **found, "threshold": np.full(len(theory["r0"]), threshold)}


def _misjudged(theory: Arrays, threshold: int) -> tuple[Floats, Floats]:
    """By set: the proportion of runs that reach it and die out all the same, and that have an outbreak below it."""
    lasting = np.where(theory["threshold"] == NEVER, 0, 1 - np.nan_to_num(theory["branching"], nan=0.5))
    dying = np.where(theory["safe_threshold"] == NEVER, 0, SAFE ** (threshold / theory["safe_threshold"]))
    minor = np.minimum(lasting * dying / (1 - dying), 1 - lasting)
    return minor, lasting * (threshold > theory["largest_threshold"])
