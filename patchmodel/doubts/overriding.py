"""Which interventions replace a parameter's value, whatever it was before."""

from collections.abc import Iterator

import numpy as np

from patchmodel.arrays import Mask
from patchmodel.expressions.uses import names_behind, names_reached, names_used, sources_of
from patchmodel.resolve.windows import Window
from patchmodel.schema import Course, Intervention, Spec


def changed_by(block: Intervention) -> set[str]:
    return {*block.parameters, *(block.table.values if isinstance(block.table, Course) else ())}


class Overrides:
    """Only those at fixed times, since a condition may never be met."""

    def __init__(self, spec: Spec, windows: list[Window]) -> None:
        self._spec, self._windows = spec, windows
        by_name: dict[str, list[int]] = {}
        for k, (block, window) in enumerate(zip(spec.interventions, windows, strict=True)):
            for name in changed_by(block):
                new = block.parameters.get(name)
                if not window.condition and not (isinstance(new, str) and name in names_used(new)):
                    by_name.setdefault(name, []).append(k)
        self._blocks = {name: np.array(blocks) for name, blocks in by_name.items()}
        self._start, self._end = np.array([(window.start, window.end) for window in windows]).reshape(-1, 2).T
        self._where = np.array([window.places for window in windows])
        self._gates: dict[str, list[str]] = {}

    def of(self, name: str, window: Window) -> Iterator[tuple[Window, Intervention, str]]:
        """Those that undo this window's change somewhere, earliest first, each with the parameter that it replaces."""
        stop = min(window.end, self._spec.time.end)
        for replaced in [name, *self._gates_of(name)]:
            blocks = self._blocks.get(replaced, np.empty(0, int))
            blocks = blocks[(np.maximum(self._start[blocks], window.start) < np.minimum(self._end[blocks], stop))]
            blocks = blocks[blocks >= window.number] if replaced == name else blocks[blocks != window.number - 1]
            if not window.places.all():
                blocks = blocks[self._where[np.ix_(blocks, window.places)].any(axis=1)]
            for k in blocks[np.argsort(self._start[blocks], kind="stable")[:20]].tolist():
                # A value for some of the patches, or for some of the time, is an exception that was meant.
                is_within = self._start[k] >= window.start and self._end[k] < stop
                if self._is_table(k) or not (is_within or (window.places & ~self._where[k]).any()):
                    yield self._windows[k], self._spec.interventions[k], replaced

    def throughout(self, where: Mask) -> set[str]:
        """The parameters whose own value no rate ever sees in these strata and patches."""
        replaced = set()
        for name, blocks in self._blocks.items():
            covered = np.zeros(where.sum())  # by patch: up to when
            for k in blocks[np.argsort(self._start[blocks], kind="stable")].tolist():
                joins = self._where[k, where] & (self._start[k] <= covered)
                covered[joins] = np.maximum(covered[joins], self._end[k])
            if (covered >= self._spec.time.end).all():
                replaced.add(name)
        return replaced

    def _is_table(self, k: int) -> bool:
        return self._spec.interventions[k].table is not None

    def _gates_of(self, name: str) -> list[str]:
        """The replaced parameters through which alone this one reaches the rates."""
        if name not in self._gates:
            spec = self._spec
            rates = list(map(sources_of, spec.rate_blocks))
            following = [other for other in self._blocks if name in names_behind(spec, spec.parameters.get(other))]
            self._gates[name] = [other for other in following if name not in names_reached(spec, rates, {other})]
        return self._gates[name]
