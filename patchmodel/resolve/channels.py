"""Collects the channels of one phase."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Ints, Mask, side_by_side
from patchmodel.errors import ScenarioError, quoted
from patchmodel.expressions.assembler import Assembler
from patchmodel.expressions.operations import Op
from patchmodel.expressions.program import ONE
from patchmodel.expressions.terms import Term, apply
from patchmodel.memory import require_memory
from patchmodel.resolve.scope import Scope
from patchmodel.system import OUTSIDE, Phase

# Terms to be multiplied together, and for each channel the patch in which to evaluate them.
Factor = tuple[Sequence[Term], Ints]
_BYTES_PER_CHANNEL = 120


class StageChanges(NamedTuple):
    """Pairs of stages, either of which may be OUTSIDE, each with the stratum in which its rate is evaluated."""

    source: Ints
    target: Ints
    stratum: Ints

    @classmethod
    def between(cls, source: Ints, target: Ints, chosen: Mask) -> "StageChanges":
        """Both are by stratum and stage. Only the chosen strata count, and only changes that lead somewhere else."""
        source, target, stratum = np.broadcast_arrays(source, target, np.arange(chosen.size)[:, None])
        kept = chosen[:, None] & (source != target)
        return cls(source[kept], target[kept], stratum[kept])


class PhaseBuilder:
    def __init__(self, scope: Scope, cells: int) -> None:
        self._patches, self._strata = scope.patches, scope.strata
        self._cells = cells
        self._assembler = Assembler(scope.inputs)
        self._entries: list[str] = []
        self._columns: list[tuple[np.ndarray, ...]] = []
        self._count = 0
        self.block = 0  # which of the scenario's transitions is being added

    def add(
        self,
        entry: str,
        changes: StageChanges,
        cells: tuple[Ints, Ints],
        weight: Floats,
        *factors: Factor,
    ) -> None:
        """Add a channel for each pair of stages and each (from, to) pair of cells."""
        self._entries.append(entry)
        products = [_product([term for term in terms if term.value is None]) for terms, _ in factors]
        differs = any(term.strata > 1 for terms, _ in factors for term in terms)
        strata = changes.stratum if differs else np.zeros_like(changes.stratum)
        for stratum in np.unique(strata).tolist() or [0]:
            weights, offsets = self._lay_out(weight, factors, products, stratum)
            open_, pairs = np.atleast_2d(weights != 0).any(axis=0), strata == stratum
            self._make_room(int(pairs.sum()) * int(open_.sum()))
            shared = (
                weights[..., open_],
                *offsets[:, open_],
                *[np.full(open_.sum(), k) for k in (len(self._entries) - 1, self.block)],
            )
            for change in zip(changes.source[pairs].tolist(), changes.target[pairs].tolist(), strict=True):
                source, target = (
                    np.full(open_.sum(), OUTSIDE) if stage == OUTSIDE else stage * self._cells + cell[open_]
                    for stage, cell in zip(change, cells, strict=True)
                )
                self._columns.append((source, target, *shared))

    def finish(self) -> Phase:
        none = np.empty(0, np.int64)
        empty = none, none, np.empty(0), none, none, none, none
        columns = [side_by_side(column) for column in zip(empty, *self._columns, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        source, target, weight, first, second, entry, block = (column[..., order] for column in columns)
        return Phase(
            self._assembler.finish(), source, target, weight, first, second, entry, block, tuple(self._entries)
        )

    def _make_room(self, channels: int) -> None:
        self._count += channels
        if self._count > limits.CHANNELS:
            raise ScenarioError(
                f"edges times compartments pass the limit of {limits.CHANNELS:,}. Use a sparser network."
            )
        require_memory(
            _BYTES_PER_CHANNEL * self._count, f"{self._count:,} edges times compartments", "Use a sparser network."
        )

    def _lay_out(
        self, weight: Floats, factors: tuple[Factor, ...], products: list[Term | None], stratum: int
    ) -> tuple[Floats, Ints]:
        """Fold the constant terms into the weight, and have the program work out the others."""
        offsets = np.full((2, weight.shape[-1]), ONE)
        for k, (terms, patches) in enumerate(factors):
            for term in terms:
                if term.value is None:
                    continue
                with np.errstate(all="ignore"):
                    rates = term.value[..., term.index(patches, stratum)]
                    weight = weight * rates
                if (impossible := ~np.isfinite(weight) | (rates < 0)).any():
                    bad = tuple(np.argwhere(impossible)[0])
                    whom = f" for {self._strata.name(stratum)}" if term.strata > 1 else ""
                    raise ScenarioError(
                        f"the rate is {weight[bad]:g}{whom} in patch {quoted(self._patches[patches[bad[-1]]])}. "
                        "A rate must be finite and not negative. Check the expression and its parameters."
                    )
            if product := products[k]:
                offsets[k] = self._assembler.offsets(product, patches, stratum)
        return weight, offsets


def _product(terms: list[Term]) -> Term | None:
    return reduce(lambda left, right: apply(Op.MULTIPLY, left, right), terms) if terms else None
