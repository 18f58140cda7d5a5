"""Matches a table's labels to the patches by name."""

from collections.abc import Iterable, Sequence

from patchmodel.errors import ScenarioError, listed, quoted
from patchmodel.inputs.tables import Table, tidy
from patchmodel.resolve.names import unknown_patch

TOTALS = {"total", "totals", "grand total", "sum", "all", "totale", "totaal", "gesamt", "insgesamt", "ensemble"}


class Labels:
    def __init__(self, table: Table, patches: Sequence[str], ignore: Sequence[str]) -> None:
        self._table, self.patches = table, patches
        self.known = dict[str, str | None]((form, name) for name in patches for form in (tidy(name), name))
        # pandas writes whole numbers so once a column has had a gap.
        self.known = {f"{name}.0": name for name in patches if name.isdigit()} | self.known
        self.known |= dict.fromkeys(map(tidy, ignore))

    def require(self, labels: Iterable[tuple[int, str]]) -> None:
        """Each comes with its line. All that are unknown are named at once."""
        unknown: dict[str, int] = {}
        seen = False
        for line, label in labels:
            seen |= label in self.known
            if label not in self.known:
                unknown.setdefault(label, line)
        if not unknown:
            return
        first, *others = unknown
        more = f" Also unknown: {listed(others)}." if others else ""
        if not first:
            raise ScenarioError(
                f"line {unknown[first]}: a patch's name is missing. Write it out in every row and column."
            )
        if self._table.guessed_encoding and not first.isascii():
            remedy = 'The file is not UTF-8; add its code page, such as encoding = "cp1250".'
        elif not seen:
            remedy = "No label here is a patch. Use the patches' names, or leave the labels out altogether."
        else:
            remedy = f"Correct the file, or leave such flows out with ignore = [{quoted(first)}]."
        raise ScenarioError(f"line {unknown[first]}: {unknown_patch(first, self.patches)}{more} {remedy}")
