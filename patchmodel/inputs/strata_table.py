"""A table of values by stratum: long, with a column for each key; or wide, with one key's labels as headers."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from patchmodel.errors import ScenarioError, counted, listed, located, quoted, suggestion
from patchmodel.inputs.age_bands import Regrouping, bands_of, is_band
from patchmodel.inputs.column_kinds import how_to_choose
from patchmodel.inputs.labels import Labels
from patchmodel.inputs.layout import below, first_row, headless
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.selection import selected, where_columns
from patchmodel.inputs.tables import TOTALS, Table, tidy
from patchmodel.resolve.by_stratum import PATCH
from patchmodel.schema import ByStratumFile, PopulationFile, TableFile

_TOTALS = TOTALS | {"all ages", "both", "both sexes", "persons"}
Axes = Mapping[str, Sequence[str]]  # the labels of each key
Cells = dict[tuple[str, ...], float]  # by the table's own labels, one for each key


def values_from_table(
    table: Table,
    name: str,
    options: ByStratumFile,
    axes: Axes,
    left_out: Collection[str],
    population: Mapping[str, float] | None,
) -> list[Any]:
    """Nested in the order of the axes. `left_out` are places that the table of patches has left out."""
    table = _with_header(table, options, [*options.columns.values(), options.value, *axes])
    with located("columns"):
        if odd := options.columns.keys() - axes.keys():
            raise ScenarioError(f"{quoted(min(odd))} is not in by. {suggestion(min(odd), axes)}")
    patches = Labels(table, axes.get(PATCH, ()), [*options.ignore, *left_out])

    def fits(key: str, cell: str) -> bool:
        if key == PATCH:
            return cell in patches.known
        return cell in map(tidy, axes[key]) or (is_band(cell) and all(map(is_band, axes[key])))

    cells = _Reader(table, name, options, axes, fits).cells(patches)
    found = [list(dict.fromkeys(place[k] for place in cells)) for k in range(len(axes))]
    values = np.full(list(map(len, found)), np.nan)
    positions = [{label: k for k, label in enumerate(labels)} for labels in found]
    for place, value in cells.items():
        values[tuple(position[label] for position, label in zip(positions, place, strict=True))] = value
    if np.isnan(values).any():
        first = zip(axes, found, np.argwhere(np.isnan(values))[0], strict=True)
        names = " and ".join(f"{key} {quoted(labels[k])}" for key, labels, k in first)
        raise ScenarioError(f"there is no value for {names}. Give one for each combination, if only 0.")
    for axis, (key, theirs) in enumerate(zip(axes, found, strict=True)):
        matrix = _into_labels(table, key, theirs, axes[key], options, population)
        values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
    table.notes.append(f"{counted(values.size, 'value')} by {' and '.join(axes)}")
    return values.tolist()


def population_from_table(table: Table, options: PopulationFile) -> dict[str, float]:
    """By the table's own ages."""
    table = _with_header(table, options, [options.label, options.value])
    columns = {} if options.label is None else {"age": options.label}
    by_age = ByStratumFile(by="age", columns=columns, **options.model_dump(exclude={"label"}))
    cells = _Reader(table, "population", by_age, {"age": ()}, lambda _, cell: is_band(cell), "label").cells(None)
    table.notes.append(f"{sum(cells.values()):,.10g} people in {counted(len(cells), 'age group')}")
    return {age: people for (age,), people in cells.items()}


def _with_header(table: Table, options: TableFile, columns: Sequence[str | int | None]) -> Table:
    if options.header is False:
        return selected(headless(table, 1), options.where)
    rows = (table.header_row(column) for column in columns if isinstance(column, str))
    header = next((row for row in rows if row is not None), first_row(table))
    first = table.rows[header]
    if not options.header and len(first) == 2 and is_number(first[1]) and len(table.rows) > header + 2:
        raise ScenarioError(f"line {table.lines[header]} may be a header or data. Add header = true or header = false.")
    return selected(below(table, header, 1), options.where)


class _Reader:
    """Finds the columns. `fits` says whether a cell could be a label of a key."""

    def __init__(
        self,
        table: Table,
        name: str,
        options: ByStratumFile,
        axes: Axes,
        fits: Callable[[str, str], bool],
        option: str = "columns",
    ) -> None:
        self._table, self._keys, self._ignore = table, list(axes), set(map(tidy, options.ignore))
        self._adds = options.add_repeats
        self._ways = "choose with where" + (", add what tells them apart to by" if option == "columns" else "")
        if not table.rows:
            raise ScenarioError("there are no values below the header. Add one line for each group.")
        named = {key: table.column(options.columns[key]) if key in options.columns else table.find(key) for key in axes}
        self._columns = {key: k for key, k in named.items() if k is not None}
        value = None if options.value is None else table.column(options.value)
        free = table.unused({*self._columns.values(), value, *where_columns(table, options.where)})
        free = [k for k in free if table.name_of(k) not in self._ignore]
        self._wide: tuple[str, list[int]] | None = None
        for key in [key for key in axes if key not in self._columns]:
            across = [k for k in free if fits(key, table.headers[k][0])]
            if value is None and not self._wide and len(across) >= (1 if len(axes[key]) == 1 else 2):
                self._wide, free = (key, across), [k for k in free if k not in across]
        for key in [key for key in axes if key not in self._columns and key != (self._wide or [None])[0]]:
            down = [k for k in free if 2 * sum(fits(key, row[k]) for row in table.rows) > len(table.rows)]
            # Any whole number could be an age, but so could the values.
            down = [k for k in down if not all(is_number(row[k]) for row in table.rows)] or down[
                : 1 if len(free) == 2 else 2
            ]
            if len(down) != 1:
                example = f'columns = {{ {key} = "..." }}' if option == "columns" else f'{option} = "..."'
                raise ScenarioError(f"it cannot be told which of {self._names} holds the {key}. Add {example}.")
            self._columns[key] = down[0]
            free.remove(down[0])
        headers = Counter(table.headers[k][0] for k in (self._wide[1] if self._wide else ()))
        if not self._adds and (twice := [header for header, count in headers.items() if count > 1]):
            raise ScenarioError(f"two columns are called {quoted(twice[0])}. Keep one, or give add_repeats = true.")
        self._values = self._wide[1] if self._wide else [self._value_column(name, free) if value is None else value]
        used = {*self._columns.values(), *self._values, *where_columns(table, options.where)}
        self._others = table.unused(used)
        table.leave_out_columns(used)
        for k in [] if self._wide else self._values:
            table.warn_of_units(k, options.value)

    @property
    def _names(self) -> str:
        return listed(map(self._table.name_of, range(len(self._table.headers))))

    def _value_column(self, name: str, free: list[int]) -> int:
        numeric = [k for k in free if any(is_number(row[k]) for row in self._table.rows)]
        named = [k for header in (name, "value") if (k := self._table.find(header)) in numeric]
        if not named and len(numeric) != 1:
            raise ScenarioError(f'it cannot be told which of {self._names} holds the values. Add value = "...".')
        return next(k for k in [*named, *numeric] if k is not None)

    def cells(self, patches: Labels | None) -> Cells:
        table, columns, cells = self._table, self._columns, Cells()
        if patches and PATCH in columns:
            patches.require(zip(table.lines, [row[columns[PATCH]] for row in table.rows], strict=True))

        def label(key: str, cell: str) -> str | None:
            return patches.known[cell] if patches and key == PATCH else None if cell in self._ignore else str(cell)

        kept = [
            i for i, row in enumerate(table.rows) if all(label(key, row[k]) is not None for key, k in columns.items())
        ]
        table, first = table.only(kept, "by ignore, or of other places"), dict[tuple[Any, ...], int]()
        for i, (row, values) in enumerate(
            zip(table.rows, table.numbers(self._values, list(columns.values())), strict=True)
        ):
            labels = {key: label(key, row[k]) for key, k in columns.items()}
            # A total among the rows that are added up would count everyone twice.
            words = [*labels.values(), *(row[k] for k in self._others if self._adds)]
            if total := next((one for one in words if str(one).casefold() in _TOTALS), None):
                raise ScenarioError(
                    f"line {table.lines[i]}: {quoted(total)} looks like a sum. Leave it out with "
                    + (f"ignore = [{quoted(total)}]." if total in labels.values() else "where.")
                )
            if (earlier := first.setdefault(tuple(labels.values()), i)) != i and not self._adds:
                said, is_settled = how_to_choose(table, table.rows[earlier], row, self._values)
                remedy = f" Keep one, {self._ways}, or add them up with add_repeats = true."
                remedy = " To add them up, give add_repeats = true." if is_settled else remedy
                raise ScenarioError(
                    f"lines {table.lines[earlier]} and {table.lines[i]} are for one group.{said}{remedy}"
                )
            for k, value in zip(self._values, values, strict=True):
                wide = {self._wide[0]: label(self._wide[0], table.headers[k][0])} if self._wide else {}
                place: tuple[Any, ...] = tuple((labels | wide)[key] for key in self._keys)
                if None not in place:
                    cells[place] = cells.get(place, 0) + value
        return cells


def _into_labels(
    table: Table,
    key: str,
    theirs: list[str],
    ours: Sequence[str],
    options: ByStratumFile,
    population: Mapping[str, float] | None,
) -> np.ndarray:
    """The matrix that takes values by the table's labels to values by the scenario's."""
    same = 1.0 * (np.array([label if key == PATCH else tidy(label) for label in ours])[:, None] == np.array(theirs))
    if same.any(axis=0).all() and same.any(axis=1).all():
        return same
    if same.any(axis=0).all():
        absent = [label for label, row in zip(ours, same, strict=True) if not row.any()]
        raise ScenarioError(f"there is no value for the {key} {listed(absent)}. Give one for each, if only 0.")
    if not all(map(is_band, [*theirs, *ours])):
        unknown = [label for label, known in zip(theirs, same.any(axis=0), strict=True) if not known]
        odd = min(unknown, key=is_band)
        raise ScenarioError(f"{quoted(odd)} is not a label of {key}. {suggestion(odd, ours)} Or name it in ignore.")
    regrouping = Regrouping(theirs, ours, population)
    is_respelt = population is None and len(theirs) == len(ours)
    if not is_respelt and (options.regroup is None or (options.regroup == "mean" and population is None)):
        raise ScenarioError(
            f'its {len(theirs)} age groups are not those of {key}. If it counts people, add regroup = "sum". If it has '
            'rates or proportions, add regroup = "mean" and population = { file = "..." }, by which to weight them.'
        )
    if not is_respelt:
        table.notes.append(f"{len(theirs)} age groups regrouped into {len(ours)}, by their {options.regroup}")
        table.notes.append(f"the oldest are {max(zip(bands_of(theirs, 'the table'), theirs, strict=True))[1]}")
    return regrouping.means if options.regroup == "mean" else regrouping.sums
