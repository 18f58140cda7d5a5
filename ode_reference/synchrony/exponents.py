"""How fast small differences between identical patches grow or shrink along their synchronous solution.

These are the transverse exponents of the master stability function (Pecora and Carroll, 1998).
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import expm, null_space
from scipy.sparse.csgraph import connected_components

from ode_reference.synchrony.coupling import MOST_PATCHES, eigenvalues_of
from ode_reference.synchrony.orbit import Orbit, Synchronous
from patchmodel import ScenarioError
from patchmodel.arrays import Floats, Ints, Sparse
from patchmodel.system import System

_MOST_STATES = 120
_MOST_PIECES = {"equilibrium": 1, "cycle": 250, "unsettled": 800, "extinct": 400}
_GAUSS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_WEIGHTS = 0.25 + np.array([1, -1]) * math.sqrt(3) / 6
# The Jacobian as a stack of independent blocks, the first of them along the synchronous solution.
Blocks = Callable[[Sparse], list[np.ndarray]]


class Exponents(NamedTuple):
    along: float  # the largest within the synchronous solution
    transverse: Floats  # the largest of each mode, in falling order


def exponents(synchronous: Synchronous, orbit: Orbit) -> Exponents:
    """Eigenvalues' real parts at an equilibrium, Floquet exponents on a cycle, and else Lyapunov exponents."""

    def jacobian(time: float) -> Sparse:
        return synchronous.equations.jacobian(time, orbit.state_at(time))

    grid = orbit.grid[np.unique(np.linspace(0, orbit.grid.size - 1, _MOST_PIECES[orbit.kind] + 1).astype(int))]
    samples = [jacobian(time) for time in grid[:: 1 + grid.size // 5]]
    blocks, repeats = _modes(synchronous, samples) or _quotient(synchronous)
    if orbit.kind == "equilibrium":
        along, across = map(_rightmost, blocks(samples[0]))
    else:
        products, logs = zip(*_propagate(grid, lambda time: blocks(jacobian(time))), strict=True)
        size = (lambda m: np.abs(np.linalg.eigvals(m)).max(axis=-1)) if orbit.kind == "cycle" else _norm
        along, across = ((np.log(size(m)) + log) / np.ptp(grid) for m, log in zip(products, logs, strict=True))
    return Exponents(float(along[0]), np.sort(np.repeat(across, repeats))[::-1])


def _propagate(grid: Floats, blocks_at: Callable[[float], list[np.ndarray]]) -> Iterator[tuple[np.ndarray, Floats]]:
    """Each stack's fundamental matrices with their size taken out as a logarithm, so that none underflows.

    The method is the commutator-free Magnus method of order 4, which strong coupling cannot upset.
    """
    state = [(np.eye(stack.shape[-1]), np.zeros(len(stack))) for stack in blocks_at(grid[0])]
    for start, stop in pairwise(grid):
        for k, (early, late) in enumerate(zip(*map(blocks_at, start + _GAUSS * (stop - start)), strict=True)):
            matrices, logs = state[k]
            for first, second in (_WEIGHTS, _WEIGHTS[::-1]):
                generator = (stop - start) * (first * early + second * late)
                shift = _rightmost(generator)
                matrices = expm(generator - shift[:, None, None] * np.eye(early.shape[-1])) @ matrices
                matrices, logs = matrices / _norm(matrices)[:, None, None], logs + shift + np.log(_norm(matrices))
            state[k] = matrices, logs
    return iter(state)


def _modes(synchronous: Synchronous, samples: list[Sparse]) -> tuple[Blocks, np.ndarray] | None:
    """If one matrix B does all the coupling, the Jacobian is A + G x B, and each eigenvalue of B is a mode."""
    system = synchronous.equations.system
    patches, kinds = len(system.patches), system.stage_compartment.size
    if len(system.cells) > patches or patches > MOST_PATCHES:
        return None
    ranges = [slice(k * patches, (k + 1) * patches) for k in range(kinds)]
    parts = [sparse.csr_array(sample)[rows, columns] for sample in samples for rows, columns in product(ranges, ranges)]
    identity = sparse.eye_array(patches)
    parts = [part - identity * (part.sum() / patches) for part in parts]  # rows that sum to 0
    coupling = max(parts, key=lambda part: abs(part).sum())
    strength, noise = (coupling * coupling).sum() or 1.0, 1e-9 * max(abs(sample).max() for sample in samples)
    if any(abs(part - coupling * ((part * coupling).sum() / strength)).max() > noise for part in parts):
        return None
    values = eigenvalues_of(coupling.toarray())
    values = np.delete(values, np.abs(values).argmin())
    unit = np.abs(values).max() or 1.0
    values, repeats = np.unique(
        (values.real / unit).round(10) + 1j * np.abs(values.imag / unit).round(10), return_counts=True
    )
    centred = sparse.kron(np.ones((kinds, kinds)), coupling - identity * (coupling.trace() / patches), format="csr")
    spread, norm = synchronous.spread, (centred * centred).sum() / kinds**2 or 1.0

    family = _closed_families(system).reshape(kinds, patches)
    own = _keeping_totals(synchronous)
    local = np.setdiff1d(family[:, 0], np.append(family[:, 1:], -1))
    free = null_space(1.0 * (family[:, 0] == np.append(local, -2)[:, None]))

    def blocks(jacobian: Sparse) -> list[np.ndarray]:
        common = (synchronous.average @ jacobian @ spread).toarray()
        gain = (spread.T @ (jacobian * centred) @ spread).toarray() / norm
        return [(own.T @ common @ own)[None], free.T @ (common + unit * values[:, None, None] * gain) @ free]

    return blocks, repeats


def _quotient(synchronous: Synchronous) -> tuple[Blocks, np.ndarray]:
    """All differences between the patches as a single block."""
    system = synchronous.equations.system
    if system.states > _MOST_STATES:
        raise ScenarioError(
            f"{system.name}: the exponents need a single network without commuting on at most {MOST_PATCHES:,} "
            f"patches, or else at most {_MOST_STATES} compartments times places."
        )
    family, own = _closed_families(system), _keeping_totals(synchronous)
    across = null_space(np.vstack([synchronous.average.toarray(), family == np.setdiff1d(family, -1)[:, None]]))

    def blocks(jacobian: Sparse) -> list[np.ndarray]:
        return [
            (own.T @ (synchronous.average @ jacobian @ synchronous.spread) @ own)[None],
            (across.T @ jacobian @ across)[None],
        ]

    return blocks, np.ones(1, int)


def _keeping_totals(synchronous: Synchronous) -> Floats:
    """A basis of the synchronous changes that alter no conserved total."""
    family = _closed_families(synchronous.equations.system)
    members = sparse.csr_array((np.ones(family.size), (family + 1, np.arange(family.size))))[1:]
    totals = np.unique((members @ synchronous.spread).toarray(), axis=0)
    basis = null_space(np.vstack([totals, np.zeros(totals.shape[1])]))
    return basis if basis.size else np.eye(totals.shape[1])


def _closed_families(system: System) -> Ints:
    """By state, a label shared by those whose total never changes, or else -1.

    Patches that differ in such a total, as in their number of residents, are not identical, so no mode does.
    """
    nodes = system.states + 1  # OUTSIDE is the last
    ends = [np.concatenate([getattr(phase, end) for phase in system.phases]) % nodes for end in ("source", "target")]
    _, label = connected_components(sparse.coo_array((np.ones(ends[0].size), ends), (nodes, nodes)), directed=False)
    return np.where(label == label[-1], -1, label)[:-1]


def _rightmost(matrices: np.ndarray) -> Floats:
    return np.linalg.eigvals(matrices).real.max(axis=-1)


def _norm(matrices: np.ndarray) -> Floats:
    return np.linalg.norm(matrices, axis=(-2, -1))
