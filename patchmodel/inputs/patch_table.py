"""A table of patches: their names, and their numeric columns as parameters."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from patchmodel.coordinates import COORDINATE_NAMES
from patchmodel.errors import ScenarioError, counted, listed, quoted
from patchmodel.inputs.column_kinds import holds_times, how_to_choose, where_clause
from patchmodel.inputs.layout import below, divides, headless, likeliest_header
from patchmodel.inputs.numbers import is_number, is_year
from patchmodel.inputs.parameter_columns import parameter_columns
from patchmodel.inputs.selection import selected, where_columns
from patchmodel.inputs.tables import FAULTY, MISSING, TOTALS, Table, tidy
from patchmodel.inputs.text import check_guess
from patchmodel.inputs.totals import rows_called_totals, rows_that_are_sums
from patchmodel.schema import PatchFile, Spec

_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_HEADER_WORDS = {"id", "name", "code", "patch", "area", "region", "district", "year", "time", "date"}
_MOST_SEARCHED = 8  # columns, for sums: each takes time, and is another chance of a coincidence
_ONE_LEVEL = "choose one level with where, or keep the patches that the flows name with only_in_flows = true"


class PatchReader:
    def __init__(self, table: Table, options: PatchFile) -> None:
        self._options = options
        table, self._key = _with_header(table, options)
        self.all_names = {row[self._key] for row in table.rows}
        table, ignored = selected(table, options.where), set(map(tidy, options.ignore))
        if found := sorted(ignored & {row[self._key] for row in table.rows}):
            kept = [k for k, row in enumerate(table.rows) if row[self._key] not in ignored]
            table = table.only(kept, f"by ignore ({listed(found)})")
        self._table = table

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(str(row[self._key]) for row in self._table.rows if row[self._key]))

    def keep(self, names: Collection[str], reason: str) -> None:
        if dropped := [name for name in self.names if name not in names]:
            reason = f"{reason} ({listed(dropped, 5)})"
        self._table = self._table.only([k for k, row in enumerate(self._table.rows) if row[self._key] in names], reason)

    def parameters(self, spec: Spec, *, is_edge_list: bool) -> dict[str, list[float]]:
        """In the order of `names`. An edge list may repeat a patch's values in each of its rows."""
        key, options = self._key, self._options
        ignored = set(options.ignore) - self.all_names
        wanted, optional = parameter_columns(self._table, key, options.columns, ignored, spec)
        if is_edge_list:
            optional = self._merge_repeats(wanted, optional)
        table = self._table
        self._check_names(wanted.values())
        self._check_first_row()
        columns = {name: [value for [value] in table.numbers([k], [key])] for name, k in wanted.items()}
        # Nothing uses the other columns, so one that is in doubt is left out, without a warning or a refusal.
        strict = replace(table, place="", delimiter="," if table.delimiter == "," else ";")
        for name, k in optional.items():
            with suppress(ScenarioError):
                columns[name] = [value for [value] in strict.numbers([k], [key])]
        self._warn_of_totals(columns, wanted)
        chosen_by = where_columns(table, options.where)
        self._warn_of_times({key, *wanted.values(), *chosen_by}, ignored)
        for name, k in wanted.items():
            table.warn_of_units(k, options.columns.get(name))
        patches = counted(len(table.rows), "patch", "patches")
        table.notes.append(patches + (f", with the parameters {listed(columns)}" if columns else ""))
        table.leave_out_columns({key, *chosen_by, *((optional | wanted)[name] for name in columns)})
        return columns

    def _merge_repeats(self, wanted: dict[str, int], optional: dict[str, int]) -> dict[str, int]:
        """Returns those of the optional columns that hold one value for each patch."""
        table, first = self._table, dict[str, int]()
        for k, row in enumerate(table.rows):
            first.setdefault(row[self._key], k)
        for row, line in zip(table.rows, table.lines, strict=True):
            earlier = first[row[self._key]]
            for name, k in wanted.items():
                if row[k] != table.rows[earlier][k]:
                    raise ScenarioError(
                        f"lines {table.lines[earlier]} and {line} are both patch {quoted(row[self._key])}, but its "
                        f"{name} differs.{how_to_choose(table, table.rows[earlier], row, [k])[0]} Give it one value."
                    )
        self._table = table.only(list(first.values()), "repeating a patch with the same values")
        return {
            name: k
            for name, k in optional.items()
            if all(row[k] == table.rows[first[row[self._key]]][k] for row in table.rows)
        }

    def _check_names(self, used: Collection[int]) -> None:
        table, rows = self._table, dict[str, int]()
        for k, (row, line) in enumerate(zip(table.rows, table.lines, strict=True)):
            name = str(row[self._key])
            if not name:
                raise ScenarioError(
                    f"line {line}: the patch has no name. Give it one, or remove the line if it is none."
                )
            if name == FAULTY or (name[0] == "#" and _ERROR.fullmatch(name)):
                raise ScenarioError(f"line {line}: the patch's name is {quoted(name)}. Write it out.")
            if len(table.rows) > 1 and (name.casefold() in TOTALS or _is_labelled_total(table, row)):
                raise ScenarioError(
                    f"line {line}: {quoted(name)} looks like a sum of patches. If it is, leave it out with "
                    f"ignore = [{quoted(name)}]."
                )
            if rows.setdefault(name, k) != k:
                raise ScenarioError(
                    f"lines {table.lines[rows[name]]} and {line} are both patch {quoted(name)}."
                    + self._remedy_for_repeat(table.rows[rows[name]], row, used)
                )
        if not rows:
            raise ScenarioError("there are no patches below the header. Add one line for each.")
        if table.guessed_encoding:
            check_guess(list(rows), table.place, 'Add its code page beside its name, such as encoding = "cp1250".')
        table.warn_of_commented_rows()

    def _remedy_for_repeat(self, one: list[str], other: list[str], used: Collection[int]) -> str:
        said, is_settled = how_to_choose(self._table, one, other, used)
        if is_settled:
            return said
        if one == other:
            return f" They are the same, so keep one. If the table mixes regions and their parts, {_ONE_LEVEL}."
        choice = ", and if they are alternatives, choose with where" if said else ""
        zeros = " If their ids differed in leading zeros, a spreadsheet has lost those."
        return (
            f"{said} If they are two places, give each its own id; if they are parts of one, add them up{choice}."
            + (zeros if one[self._key].isdigit() else "")
        )

    def _check_first_row(self) -> None:
        """For a second header that would pass as a patch."""
        table, (first, *rest) = self._table, self._table.rows
        others = [k for k in range(len(first)) if k != self._key and len(rest) > 1]
        numeric = [k for k in others if all(is_number(row[k]) for row in rest)]
        are_words = numeric and all(first[k] not in MISSING and re.match(r"\W*[^\W\d]", first[k]) for k in numeric)
        years = [k for k in numeric if is_year(first[k]) and not any(is_year(row[k]) for row in rest[:20])]
        are_years = len(years) > 1 and not any(is_number(first[k]) and not is_year(first[k]) for k in numeric)
        are_years = are_years and all(abs(int(first[k]) - int(first[years[0]])) <= 10 * len(years) for k in years)
        said = (
            f"line {table.lines[0]} looks like a second header. If it is, leave it out with "
            f"ignore = [{quoted(first[self._key])}]."
        )
        if are_words and FAULTY not in first:
            raise ScenarioError(f"{said} If it is a patch, write its numbers.")
        if are_years and divides(first, [names[0] for names in table.headers]):
            raise ScenarioError(f"{said} If it is a patch, give every column a header of its own.")
        is_apart = len(rest) > 1 and table.lines[1] - table.lines[0] > table.lines[2] - table.lines[1]  # as a title is
        is_header_word = first[self._key].casefold() in _HEADER_WORDS and any(map(is_year, first))
        if are_years or is_header_word or (years and is_apart):
            table.warn(said)

    def _warn_of_totals(self, columns: dict[str, list[float]], wanted: Collection[str]) -> None:
        table, names = self._table, self.names
        remedy = f"If they are not patches, people are counted twice: name them in ignore, {_ONE_LEVEL}."
        searched = [name for name in wanted or columns if name.casefold() not in COORDINATE_NAMES][:_MOST_SEARCHED]
        for parameter, values in columns.items():
            ends = [k for k in (0, len(values) - 1) if 0 < 2 * values[k] == sum(values) and min(values) > 0]
            sums = rows_that_are_sums(table, self._key, values) if parameter in searched else []
            if ends and len(values) > 3 and len(sums) < 2:
                name = quoted(names[ends[0]])
                table.warn(f"the {parameter} of {name} is the sum of all others. If it is no patch, see ignore.")
                return
            if sums:
                table.warn(f"in {parameter}, these are sums of other rows: {listed(names[k] for k in sums)}. {remedy}")
                return
        if sums := rows_called_totals(table, self._key):
            table.warn(f"these rows are called totals: {listed(names[k] for k in sums)}. {remedy}")

    def _warn_of_times(self, used: Collection[int], ignored: Collection[str]) -> None:
        """Where a table by time has an id for each row, a place would be a patch once for each time."""
        table = self._table
        for k in table.unused(used):
            times = {row[k] for row in table.rows}
            if 1 < len(times) <= len(table.rows) / 2 and table.name_of(k) not in ignored and holds_times(table, k):
                for j in set(table.unused(used)) - {k}:
                    places = {row[j] for row in table.rows}
                    if len(places) * len(times) == len({(row[j], row[k]) for row in table.rows}) == len(table.rows):
                        table.warn(
                            f"each {quoted(table.name_of(j))} is a patch once for each {quoted(table.name_of(k))}. "
                            f"Choose one time, as in {where_clause(table, k, max(times))}."
                        )
                        return


def _with_header(table: Table, options: PatchFile) -> tuple[Table, int]:
    """The rows of patches, and the column of their names."""
    likeliest = likeliest_header(table)
    if options.id is None:
        raise ScenarioError(
            f"add id beside the file's name, to say which of {listed(table.rows[likeliest])} holds the names, "
            'as in id = "name".'
        )
    if options.header is False:
        table = headless(table, options.id)
        return table, table.column(options.id)
    header = table.header_row(options.id) if isinstance(options.id, str) else None
    if isinstance(options.id, int) and options.header is None and any(map(is_number, table.rows[likeliest])):
        names = [column for column in options.columns.values() if isinstance(column, str)]
        if not names or table.header_row(*names) != likeliest:
            raise ScenarioError(
                f"line {table.lines[likeliest]} may be a header or a patch. Add header = true or header = false."
            )
    table = below(table, likeliest if header is None else header, options.id)
    return table, table.column(options.id)


def _is_labelled_total(table: Table, row: list[str]) -> bool:
    """The first or last row, if it alone says so: a column such as sex may do so in every row."""
    if row is not table.rows[0] and row is not table.rows[-1]:
        return False
    columns = [k for k, cell in enumerate(row) if cell.casefold() in TOTALS]
    return any(sum(other[k] == row[k] for other in table.rows) == 1 for k in columns)
