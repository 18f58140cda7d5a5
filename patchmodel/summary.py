"""A scenario in words, for notebooks and reports."""

from html import escape

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import counted
from patchmodel.interventions.summary import intervention_rows
from patchmodel.schema import EdgeList, Network, SpatialNetwork, Spec, Transition

Table = tuple[tuple[str, ...], list[list[str]]]  # its columns and rows


def tables_of(spec: Spec, patches: tuple[str, ...], parameters: dict[str, float | Floats]) -> list[Table]:
    return [
        (("Process", "Rate per person (for births, per patch)"), _process_rows(spec)),
        (("Name", "Value"), _name_rows(spec, parameters)),
        (("Intervention", "When", "Where", "What"), intervention_rows(spec, patches)),
    ]


def _process_rows(spec: Spec) -> list[list[str]]:
    rows = [[transition.label, _rate(transition)] for transition in spec.disease.transitions]
    rows += [[f"migration of {_who(block.who)}", _times(block.rate, block.network)] for block in spec.migration]
    for trip in spec.commuting:
        leave, back = _times(trip.leave, trip.network), _times(trip.back, trip.back_network)
        rows.append([f"commuting of {_who(trip.who)}", f"leave at {leave}; return at {back}"])
    return rows


def _name_rows(spec: Spec, parameters: dict[str, float | Floats]) -> list[list[str]]:
    rows = [[name, _values(value)] for name, value in parameters.items()]
    return rows + [[name, _text(expression)] for name, expression in spec.variables.items()]


def html_table(columns: tuple[str, ...], rows: list[list[str]]) -> str:
    def line(tag: str, cells: tuple[str, ...] | list[str]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"

    return f"<table>{line('th', columns)}{''.join(line('td', row) for row in rows)}</table>" if rows else ""


def _rate(transition: Transition) -> str:
    stages = f", in {transition.stages} stages" if transition.stages > 1 else ""
    if transition.network is None:
        return _text(transition.rate) + stages
    factor = "" if transition.factor is None else f", times {_text(transition.factor)}"
    lands = "; the case lands in the infector's patch" if transition.lands == "source" else ""
    return f"{_text(transition.rate)}, summed over {_network(transition.network)}{factor}{lands}{stages}"


def _times(rate: float | str, network: Network | None) -> str:
    if network is None:
        return _text(rate)
    return _network(network) if rate == 1 else f"{_text(rate)}, times {_network(network)}"


def _network(network: Network) -> str:
    if isinstance(network, EdgeList):
        return f"a network of {counted(len(network.edges), 'weighted edge')}"
    if isinstance(network, SpatialNetwork):
        return f"a {network.model} network by {_text(network.mass)}"
    if isinstance(network, list) and len(network) <= 4:
        return "[" + "; ".join(", ".join(map(_text, row)) for row in network) + "]"
    return f"the {network} network" if isinstance(network, str) else "a matrix of weights"


def _who(who: list[str] | None) -> str:
    return "everyone" if who is None else ", ".join(who)


def _text(expression: float | str) -> str:
    return expression if isinstance(expression, str) else f"{expression:.10g}"


def _values(value: float | Floats) -> str:
    values = np.atleast_1d(value)
    if values.size <= 8:
        return ", ".join(f"{entry:.10g}" for entry in values)
    return f"from {values.min():,.10g} to {values.max():,.10g}, by patch"
