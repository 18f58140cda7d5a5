"""Where each patch is drawn, how large, and which are joined."""

import math
from typing import NamedTuple

import numpy as np

from patchmodel import Scenario
from patchmodel.arrays import Floats, Ints
from patchmodel.coordinates import find_coordinates
from patchmodel.resolve.networks import network_layers
from patchmodel.resolve.scope import Scope
from patchmodel.scenario import spec_of, system_of

_MOST_ARRANGED = 150  # by distance in the graph, which takes time in their square
_MOST_EDGES = 3000


class Layout(NamedTuple):
    centres: Floats
    radii: Floats
    edges: Ints  # pairs of patches; none if they are so many that they would show nothing


def make_layout(scenario: Scenario) -> Layout:
    from scipy.spatial import KDTree

    system, edges = system_of(scenario), _edges(scenario)
    centres, people = _centres(scenario, edges), system.tally(system.initial) @ system.hosts
    gaps = KDTree(centres).query(centres, 2)[0][:, 1]
    gaps = gaps[(gaps > 0) & np.isfinite(gaps)]
    usual = float(np.quantile(gaps, 0.3)) if gaps.size else 1.0
    sizes = np.sqrt(people / people.max()).clip(0.45) if people.any() else np.ones(people.size)
    is_readable = len(edges) <= min(_MOST_EDGES, max(4 * people.size, 45))
    return Layout(centres / usual, 0.38 * sizes, edges if is_readable else edges[:0])


def _edges(scenario: Scenario) -> Ints:
    """Of travel, transfers and contact, each pair once."""
    spec, system = spec_of(scenario), system_of(scenario)
    places = [system.cells.place[ends % len(system.cells)] for ends in (system.movement.source, system.movement.target)]
    pairs = [np.transpose(places)]
    if system.transfers:
        pairs.append(system.transfers.links)
    for network in filter(None, (transition.network for transition in spec.disease.transitions)):
        layers = network_layers(network, Scope(spec, system.patches), diagonal=False)
        pairs += [np.transpose([layer.origin, layer.destination]) for layer in layers]
    low, high = np.sort(np.concatenate(pairs), axis=1).T
    return np.transpose(np.divmod(np.unique(low * len(system.patches) + high), len(system.patches)))


def _centres(scenario: Scenario, edges: Ints) -> Floats:
    import networkx as nx

    count = len(scenario.patches)
    by_patch = {
        name: np.broadcast_to(value, count) for name, value in scenario.parameters.items() if not hasattr(value, "dims")
    }
    places = find_coordinates(by_patch, by_patch.__getitem__)
    if places and np.ptp(places.across) + np.ptp(places.up) > 0:
        squeeze = max(np.cos(np.radians(np.median(places.up))), 0.1) if places.on_earth else 1
        return np.column_stack([places.across * squeeze, places.up])
    graph = nx.empty_graph(count)
    graph.add_edges_from(edges.tolist() if count <= _MOST_ARRANGED else [])
    row, column = np.divmod(np.arange(count), math.ceil(math.sqrt(count)))
    if np.array_equal(edges, np.transpose([np.arange(count - 1), np.arange(1, count)])):  # a chain winds
        column = np.where(row % 2, column.max() - column, column)
    elif nx.is_connected(graph) and len(edges) <= max(4 * count, 45) and not _is_lattice(edges, row, column):
        return np.array(list(nx.kamada_kawai_layout(graph).values()))
    return np.column_stack([column, -row]).astype(float)


def _is_lattice(edges: Ints, row: Ints, column: Ints) -> bool:
    return bool((np.ptp(row[edges], axis=1) + np.ptp(column[edges], axis=1) == 1).all())
