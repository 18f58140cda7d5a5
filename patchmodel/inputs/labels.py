"""Matches a table's labels to the patches by name."""

from collections.abc import Iterable, Sequence

from patchmodel.errors import ScenarioError, listed, quoted
from patchmodel.inputs.tables import Table, tidy
from patchmodel.resolve.names import unknown_patch

TOTALS = {"total", "totals", "grand total", "sum", "all"}


class Labels:
    def __init__(self, table: Table, patches: Sequence[str], ignore: Sequence[str]) -> None:
        self._table, self.patches = table, patches
        self.known = dict[str, str | None]((form, name) for name in patches for form in (tidy(name), name))
        self.known |= dict.fromkeys(map(tidy, ignore))

    def require(self, labels: Iterable[tuple[int, str]]) -> None:
        """Each comes with its line. All that are unknown are named at once."""
        unknown: dict[str, int] = {}
        for line, label in labels:
            if label not in self.known:
                unknown.setdefault(label, line)
        if not unknown:
            return
        first, *others = unknown
        more = f" Also unknown: {listed(others)}." * bool(others)
        if self._table.guessed_encoding and not first.isascii():
            remedy = 'The file is not UTF-8; add its code page, such as encoding = "cp1250".'
        else:
            remedy = f"Correct the file, or leave such flows out with ignore = [{quoted(first)}]."
        raise ScenarioError(f"line {unknown[first]}: {unknown_patch(first, self.patches)}{more} {remedy}")
