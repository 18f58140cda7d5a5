"""A table of patches: their names, and their numeric columns as parameters."""

from contextlib import suppress
from dataclasses import replace

from patchmodel.coordinates import COORDINATE_NAMES
from patchmodel.errors import ScenarioError, listed, located, quoted
from patchmodel.expressions.parsing import NAME
from patchmodel.expressions.uses import names_used, sources_of, sources_of_intervention
from patchmodel.inputs.labels import TOTALS
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.tables import MISSING, Table, folded, tidy
from patchmodel.inputs.text import check_guess
from patchmodel.resolve.names import BUILT_IN, defined_names
from patchmodel.schema import PatchFile, SpatialNetwork, Spec


def patches_from_table(table: Table, options: PatchFile, spec: Spec) -> tuple[list[str], dict[str, list[float]]]:
    fullest = max(range(min(len(table.rows), 10)), key=lambda k: sum(map(bool, table.rows[k])))
    if options.id is None:
        raise ScenarioError(
            f"add id beside the file's name, to say which of {listed(table.rows[fullest])} holds the names, "
            'as in id = "name".'
        )
    header = table.header_row(options.id) if isinstance(options.id, str) else None
    if isinstance(options.id, int) and options.header is None and any(map(is_number, table.rows[fullest])):
        raise ScenarioError(
            f"line {table.lines[fullest]} may be a header or a patch. Add header = true or header = false."
        )
    if options.header is False:
        table = table.rows_from(table.first_row()).below(None, options.id)
    else:
        table = table.below(fullest if header is None else header, options.id)
    key, ignored = table.column(options.id), set(map(tidy, options.ignore))
    kept = [k for k, row in enumerate(table.rows) if row[key] not in ignored]
    table = replace(table, rows=[table.rows[k] for k in kept], lines=[table.lines[k] for k in kept])
    names = _names(table, key)
    wanted, optional = _parameter_columns(table, key, options, spec)
    columns = {name: [value for [value] in table.numbers([k], [key])] for name, k in wanted.items()}
    # Nothing uses the other columns, so one that is in doubt is left out, without a warning or a refusal.
    strict = replace(table, place="", delimiter="," if table.delimiter == "," else ";")
    for name, k in optional.items():
        with suppress(ScenarioError):
            columns[name] = [value for [value] in strict.numbers([k], [key])]
    _check_rows(table, names, key, columns)
    table.notes.append(f"{len(names):,} patches" + (f", with the parameters {listed(columns)}" if columns else ""))
    return names, columns


def _names(table: Table, key: int) -> list[str]:
    lines: dict[str, int] = {}
    for row, line in zip(table.rows, table.lines, strict=True):
        name = str(row[key])
        if not name:
            raise ScenarioError(f"line {line}: the patch has no name. Give it one, or remove the line.")
        if len(table.rows) > 1 and (name.casefold() in TOTALS or _is_labelled_total(table, row)):
            raise ScenarioError(
                f"line {line}: {quoted(name)} looks like a sum of patches. Leave it out with ignore = [{quoted(name)}]."
            )
        if name in lines:
            zeros = " If their ids differed in leading zeros, a spreadsheet has lost those." if name.isdigit() else ""
            raise ScenarioError(f"lines {lines[name]} and {line} are both patch {quoted(name)}. Keep one.{zeros}")
        lines[name] = line
    if not lines:
        raise ScenarioError("there are no patches below the header. Add one line for each.")
    if table.guessed_encoding:
        check_guess(list(lines), table.place, 'Add its code page beside its name, such as encoding = "cp1250".')
    return list(lines)


def _is_labelled_total(table: Table, row: list[str]) -> bool:
    """The first or last row, if it alone says so: a column such as sex may do so in every row."""
    columns = [k for k, cell in enumerate(row) if cell.casefold() in TOTALS]
    at_an_end = row is table.rows[0] or row is table.rows[-1]
    return at_an_end and any(sum(other[k] == row[k] for other in table.rows) == 1 for k in columns)


def _check_rows(table: Table, names: list[str], key: int, columns: dict[str, list[float]]) -> None:
    """For a sum or a row of units that would pass as a patch."""
    first, *rest = table.rows
    numeric = [k for k in range(len(first)) if k != key and len(rest) > 1 and all(is_number(row[k]) for row in rest)]
    if numeric and all(first[k][:1].isalpha() and first[k] not in MISSING for k in numeric):
        raise ScenarioError(
            f"line {table.lines[0]} looks like a second header. Leave it out with ignore = [{quoted(names[0])}]."
        )
    for parameter, values in columns.items():
        for k in [k for k in (0, -1) if len(values) > 3 and 0 < 2 * values[k] == sum(values) and min(values) > 0]:
            table.warn(
                f"the {parameter} of {quoted(names[k])} is the sum of all others. If it is no patch, see ignore."
            )
            return


def _parameter_columns(table: Table, key: int, options: PatchFile, spec: Spec) -> tuple[dict[str, int], dict[str, int]]:
    """Those that the scenario uses, and the other numeric ones."""
    defined, blocks = defined_names(spec), [*spec.disease.transitions, *spec.migration, *spec.commuting]
    dispersion = spec.disease.infectiousness and spec.disease.infectiousness.dispersion
    used = set(names_used([spec.parameters, spec.variables, spec.initial, dispersion, *map(sources_of, blocks)]))
    used.update(names_used(list(map(sources_of_intervention, spec.interventions))))
    is_spatial = any(isinstance(getattr(block, "network", None), SpatialNetwork) for block in blocks)
    in_use = (used | (defined.keys() - BUILT_IN.keys())) - options.columns.keys()
    with located("columns"):
        wanted, optional = {name: table.column(column) for name, column in options.columns.items()}, {}
        if clashing := wanted.keys() & defined.keys():
            name = min(clashing)
            raise ScenarioError(f"{quoted(name)} is already {defined[name]}. Rename one of them.")
    taken, headers = {key, *wanted.values()}, [name for names in table.headers for name in names]
    for k, aliases in enumerate(table.headers):
        if k in taken:
            continue
        numbers = [is_number(row[k]) for row in table.rows]
        alike = sorted(name for name in in_use if folded(name) in map(folded, aliases) and name not in headers)
        names = [header for header in aliases if header in in_use] or alike
        if fresh := [name for name in names if name not in defined]:
            if len(fresh) > 1 or fresh[0] in wanted:
                raise ScenarioError(
                    f"the column {quoted(aliases[0])} does not match {listed(fresh)} one to one. "
                    "Give each column its own header, spelt as in the scenario."
                )
            wanted[fresh[0]] = k
        elif names and any(numbers):
            raise ScenarioError(
                f"the column {quoted(aliases[0])} clashes with {quoted(names[0])}, which is {defined[names[0]]}. "
                "Rename one of them."
            )
        elif NAME.fullmatch(header := aliases[-1] or aliases[0]) and header not in defined and header not in wanted:
            if is_spatial and header.casefold() in COORDINATE_NAMES:
                wanted[header] = k
            elif all(numbers) and headers.count(header) == 1:
                optional[header] = k
    return wanted, optional
