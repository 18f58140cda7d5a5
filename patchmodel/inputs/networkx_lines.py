"""An edge list as networkx writes it by default: two nodes, and a dict of attributes."""

import ast
import re
from typing import Any

from patchmodel.errors import ScenarioError
from patchmodel.inputs.objects import cell_text
from patchmodel.inputs.tables import Table, table_of

_EDGE = re.compile(r"([^{\n]+)([ \t,;|])(\{(?:'.*)?\}) *$", re.MULTILINE)
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")


def has_attribute_dicts(text: str) -> bool:
    """Its first line tells. In a table with a header, a dict is just a cell."""
    return bool(_EDGE.match(text[:10_000].lstrip()))


def attribute_table(place: str, text: str) -> Table:
    edges = {line: _edge(line, words) for line, words in enumerate(text.split("\n"), 1) if words.strip()}
    keys = [
        key for key in dict.fromkeys(key for _, data in edges.values() for key in data) if key not in ("from", "to")
    ]
    rows = [(line, [*ends, *(data.get(key) for key in keys)]) for line, (ends, data) in edges.items()]
    rows.insert(0, (rows[0][0], ["from", "to", *keys]))
    table = table_of(place, ((line, [cell_text(cell) for cell in row]) for line, row in rows))
    table.notes.append("written by networkx, which does not say if the graph was directed")
    return table


def _edge(line: int, words: str) -> tuple[list[str], dict[str, Any]]:
    found = _EDGE.match(words.strip())
    try:
        if found and len(ends := found[1].split(found[2])) == 2:
            return ends, dict(ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", found[3])))
    except (ValueError, TypeError, SyntaxError, RecursionError):
        pass
    raise ScenarioError(
        f"line {line} is not two names and a dict of attributes, as in networkx's edge lists. "
        'Save the graph with write_graphml, or with write_weighted_edgelist and delimiter=",".'
    )
