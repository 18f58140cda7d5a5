"""Matches a table's labels to the patches by name."""

import re
from collections.abc import Iterable, Iterator, Sequence

from patchmodel.errors import ScenarioError, listed, quoted
from patchmodel.inputs.tables import TOTALS, Table, tidy
from patchmodel.resolve.names import unknown_patch

_FROM_ZERO = "labels count from 0, but the patches from 1"


class Labels:
    def __init__(self, table: Table, patches: Sequence[str], ignore: Sequence[str]) -> None:
        self._table, self.patches = table, patches
        self.known: dict[str, str | None] = {}  # None if it is ignored
        clashing = set()
        for name in patches:
            for form in _rewritten(name):
                if self.known.setdefault(form, name) != name:
                    clashing.add(form)
        for form in clashing:
            del self.known[form]
        self.known |= {tidy(name): name for name in patches} | {name: name for name in patches}
        self.known |= dict.fromkeys(map(tidy, ignore))
        self._seen: dict[str, int] = {}

    @property
    def named(self) -> set[str]:
        """The patches among the labels so far."""
        return {name for label in self._seen if (name := self.known[label]) is not None}

    def require(self, labels: Iterable[tuple[int, str]], otherwise: str = "") -> None:
        """Each comes with its line. All that are unknown are named at once."""
        for line, label in labels:
            self._seen.setdefault(label, line)
        unknown = [label for label in self._seen if label not in self.known]
        if not unknown:
            return
        first, *others = unknown
        place = f"line {self._seen[first]}"
        if not first:
            raise ScenarioError(f"{place}: a patch's name is missing. Write it out in every row and column.")
        if "0" in unknown and self._count_from_zero():
            raise ScenarioError(
                f"{place}: '0' is not a patch. It seems that the {_FROM_ZERO}. Add 1 to every label, or name the "
                'patches as the file does, with names = ["0", "1", ...].'
            )
        if self._table.guessed_encoding and not first.isascii():
            remedy = 'The file is not UTF-8; add its code page, such as encoding = "cp1250".'
        elif first.casefold() in TOTALS:
            remedy = f"If it is the sum of the others, leave it out with ignore = [{quoted(first)}]."
        elif len(unknown) == len(self._seen):
            remedy = "No label here is a patch. Use the same names in both, or choose the patches' id to match."
        else:
            remedy = f"Correct the label, or add it to the patches{otherwise and f', {otherwise}'}."
        more = f" Also unknown: {listed(others)}." if others else ""
        raise ScenarioError(f"{place}: {unknown_patch(first, self.patches)}{more} {remedy}")

    def note_ignored(self, lost: float | None = None, kept: float = 0) -> None:
        """With the weights of the flows that are left out and of the others, where they are known."""
        ignored = [label for label in self._seen if self.known[label] is None]
        are_sums = any(label.casefold() in TOTALS for label in ignored)
        share = f" ({100 * lost / (lost + kept):.3g}% of the weight)" if lost and lost > 0 and not are_sums else ""
        if ignored:
            self._table.left_out.append(f"the flows of {listed(ignored)}{share}, by ignore")
        if "0" in ignored and self._count_from_zero():
            self._table.warn(
                f"ignore leaves out '0', and no flow names {quoted(str(len(self.patches)))}. If the {_FROM_ZERO}, "
                "every flow now joins the wrong patches."
            )

    def _count_from_zero(self) -> bool:
        count = len(self.patches)
        return str(count) not in self._seen and set(self.patches) == {str(k + 1) for k in range(count)}


def _rewritten(name: str) -> Iterator[str]:
    """How programs spell a name that has passed through them."""
    if name.isascii() and name.isdigit():
        yield f"{name}.0"  # pandas, once a column has had a gap
        yield f"X{name}"  # R, in a header
        if name == "0" or (not name.startswith("0") and len(name) < 16):
            yield f"{int(name):.18e}"  # NumPy
            if name.endswith("00000"):
                yield re.sub(r"\.?0*e", "e", f"{int(name):.14e}")  # R
    elif not name.isalnum():
        yield re.sub(r"\W", ".", name)  # R, in a header
