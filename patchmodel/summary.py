"""A scenario in words, for notebooks and reports."""

from html import escape
from typing import Any

import numpy as np

from patchmodel.errors import counted, listed
from patchmodel.interventions.summary import amount_in_words, in_strata, intervention_rows
from patchmodel.schema import EdgeList, Network, Series, SpatialNetwork, Spec, TransferList, Transition
from patchmodel.strata import in_words

Table = tuple[tuple[str, ...], list[list[str]]]  # its columns and rows


def tables_of(spec: Spec, patches: tuple[str, ...], parameters: dict[str, Any]) -> list[Table]:
    return [
        (("Strata", "Groups"), [[key, listed(labels, 20)] for key, labels in spec.strata.items()]),
        (("Process", "Rate per person (for births, per patch)"), _process_rows(spec)),
        (("Name", "Value"), _name_rows(spec, parameters)),
        (("Intervention", "When", "Where", "What"), intervention_rows(spec, patches)),
    ]


def _process_rows(spec: Spec) -> list[list[str]]:
    rows = [[_process(transition), _rate(transition) + _noise(transition)] for transition in spec.disease.transitions]
    for block in spec.migration:
        rows.append([f"migration of {_who(block.who)}{in_strata(block.among)}", _times(block.rate, block.network)])
    for trip in spec.commuting:
        leave, back = _times(trip.leave, trip.network), _times(trip.back, trip.back_network)
        rows.append([f"commuting of {_who(trip.who)}{in_strata(trip.among)}", f"leave at {leave}; return at {back}"])
    for ageing in spec.ageing:
        share = "all" if ageing.share is None else f"a proportion {amount_in_words(ageing.share)}"
        pace = amount_in_words(ageing.rate) if ageing.every is None else f"{share} at once, every {_text(ageing.every)}"
        rows.append([f"ageing of {_who(ageing.who)}", pace])
    for moves in spec.transfers:
        assert isinstance(moves, TransferList)
        rows.append(
            [f"transfers of {_who(moves.who)}{in_strata(moves.among)}", counted(len(moves.time), "recorded movement")]
        )
    return rows


def _process(transition: Transition) -> str:
    into = f", into {in_words(transition.into)}" if transition.into else ""
    return transition.label + into + in_strata(transition.among)


def _noise(transition: Transition) -> str:
    return "" if transition.noise is None else f", with gamma noise of intensity {_text(transition.noise)}"


def _name_rows(spec: Spec, parameters: dict[str, Any]) -> list[list[str]]:
    rows = [[name, _values(value)] for name, value in parameters.items()]
    for name, series in spec.series.items():
        assert isinstance(series, Series)
        where = " in each patch" if isinstance(series.values, dict) else ""
        between = "joined by straight lines" if series.between == "linear" else "each held until the next"
        rows.append([name, f"a series of {counted(len(series.times), 'value')}{where}, {between}"])
    rows += [[f"{name}(x)", f"x summed over a matrix of contacts by {one.by}"] for name, one in spec.contacts.items()]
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


def _values(value: Any) -> str:
    values, axes = np.atleast_1d(value), " and ".join(getattr(value, "dims", ()))
    if values.size <= 8 and values.ndim == 1:
        return ", ".join(f"{entry:.10g}" for entry in values) + (axes and f", by {axes}")
    return f"from {values.min():,.10g} to {values.max():,.10g}, by {axes or 'patch'}"
