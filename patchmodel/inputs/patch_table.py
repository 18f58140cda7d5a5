"""A table of patches: their names, and their numeric columns as parameters."""

from patchmodel.errors import ScenarioError, listed, quoted
from patchmodel.expressions.parsing import NAME
from patchmodel.expressions.uses import names_used, sources_of
from patchmodel.inputs.tables import Table, is_number
from patchmodel.resolve.names import BUILT_IN, defined_names
from patchmodel.schema import Spec


def patches_from_table(table: Table, spec: Spec) -> tuple[list[str], dict[str, list[float]]]:
    if spec.patches.id is None:
        raise ScenarioError(f"add id under [patches], to say which of {listed(table.rows[0])} holds the names.")
    id_column = table.column(spec.patches.id)
    lines: dict[str, int] = {}
    for row, line in zip(table.rows[1:], table.lines[1:], strict=True):
        name = row[id_column]
        if not name:
            raise ScenarioError(f"line {line}: the patch has no name. Give it one, or remove the line.")
        if name.casefold() in ("total", "totals", "grand total", "sum"):
            raise ScenarioError(f"line {line}: {quoted(name)} looks like a sum of patches. Remove or rename it.")
        if name in lines:
            raise ScenarioError(f"lines {lines[name]} and {line} are both patch {quoted(name)}. Keep one.")
        lines[name] = line
    if not lines:
        raise ScenarioError("there are no patches below the header. Add one line for each.")
    columns = _parameter_columns(table, id_column, spec)
    rows = range(1, len(table.rows))
    return list(lines), {name: [table.number(row, k) for row in rows] for name, k in columns.items()}


def _parameter_columns(table: Table, id_column: int, spec: Spec) -> dict[str, int]:
    defined = defined_names(spec)
    blocks = map(sources_of, [*spec.disease.transitions, *spec.migration, *spec.commuting])
    used = set(names_used([spec.parameters, spec.variables, spec.initial, *blocks]))
    in_use = used | (defined.keys() - BUILT_IN.keys())
    headers = table.rows[0]
    columns: dict[str, int] = {}
    for k, header in enumerate(headers):
        if k == id_column:
            continue
        numbers = [is_number(row[k]) for row in table.rows[1:]]
        alike = sorted(name for name in in_use if name.casefold() == header.casefold() and name not in headers)
        names = [header] if header in in_use else alike
        if wanted := [name for name in names if name not in defined]:
            names = wanted
        elif not any(numbers):
            continue
        elif names:
            raise ScenarioError(
                f"the column {quoted(header)} clashes with {quoted(names[0])}, which is {defined[names[0]]}. "
                "Rename one of them."
            )
        elif all(numbers) and NAME.fullmatch(header) and header not in defined:
            names = [header]
        if len(names) > 1 or columns.keys() & names:
            raise ScenarioError(
                f"the column {quoted(header)} does not match {listed(names)} one to one. "
                "Give each column its own header, spelt as in the scenario."
            )
        columns |= dict.fromkeys(names, k)
    return columns
