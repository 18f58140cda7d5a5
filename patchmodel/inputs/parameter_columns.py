"""Which columns of a table of patches become which parameters."""

from collections import Counter
from collections.abc import Collection, Mapping

from patchmodel.coordinates import COORDINATE_NAMES
from patchmodel.errors import ScenarioError, listed, located, quoted
from patchmodel.expressions.parsing import NAME
from patchmodel.expressions.uses import names_used, sources_of, sources_of_events
from patchmodel.inputs.numbers import is_number
from patchmodel.inputs.tables import Column, Table, folded
from patchmodel.resolve.names import BUILT_IN, defined_names
from patchmodel.schema import SpatialNetwork, Spec


def parameter_columns(
    table: Table, key: int, given: Mapping[str, Column], ignored: Collection[str], spec: Spec
) -> tuple[dict[str, int], dict[str, int]]:
    """Those that the scenario uses, and the other numeric ones."""
    defined, blocks = defined_names(spec), spec.rate_blocks
    dispersion = spec.disease.infectiousness and spec.disease.infectiousness.dispersion
    used = set(names_used([spec.parameters, spec.variables, spec.initial, dispersion, *map(sources_of, blocks)]))
    used.update(names_used(sources_of_events(spec)))
    is_spatial = any(isinstance(getattr(block, "network", None), SpatialNetwork) for block in blocks)
    in_use = (used | (defined.keys() - BUILT_IN.keys())) - given.keys()
    with located("columns"):
        wanted, optional = {name: table.column(column) for name, column in given.items()}, {}
        if clashing := wanted.keys() & defined.keys():
            name = min(clashing)
            raise ScenarioError(f"{quoted(name)} is already {defined[name]}. Rename one of them.")
    taken, headers = {key, *wanted.values()}, Counter(name for names in table.headers for name in names)
    for k, aliases in enumerate(table.headers):
        if k in taken:
            continue
        numbers = [is_number(row[k]) for row in table.rows]
        alike = sorted(name for name in in_use if folded(name) in map(folded, aliases) and name not in headers)
        names = [header for header in aliases if header in in_use] or alike
        if fresh := [name for name in names if name not in defined]:
            if len(fresh) > 1 or fresh[0] in wanted:
                raise ScenarioError(
                    f"the column {quoted(table.name_of(k))} does not match {listed(fresh)} one to one. Give each "
                    f"column its own header, or say which is meant, as in columns = {{ {fresh[0]} = {k + 1} }}."
                )
            wanted[fresh[0]] = k
        elif aliases[0] in ignored:
            continue
        elif names and any(numbers):
            raise ScenarioError(
                f"the column {quoted(aliases[0])} clashes with {quoted(names[0])}, which is {defined[names[0]]}. "
                "Rename one of them."
            )
        elif free := [name for name in aliases if NAME.fullmatch(name) and name not in defined and name not in wanted]:
            coordinates = [name for name in free if name.casefold() in COORDINATE_NAMES]
            unique = [name for name in coordinates or free if headers[name] == 1]
            if is_spatial and coordinates:
                wanted[coordinates[0]] = k
            elif all(numbers) and unique:
                optional[unique[0]] = k
    return wanted, optional
