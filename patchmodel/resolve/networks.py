"""From a network as written to weighted edges."""

import math
from typing import NamedTuple

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Ints, side_by_side
from patchmodel.errors import ScenarioError, located, quoted, suggestion
from patchmodel.expressions.terms import Term
from patchmodel.memory import require_memory
from patchmodel.resolve.names import patch_index
from patchmodel.resolve.scope import Scope
from patchmodel.resolve.spatial import spatial_edges
from patchmodel.schema import SHAPES, EdgeList, Network, SpatialNetwork


class NetworkLayer(NamedTuple):
    """Edges whose weights are multiplied by `factors`, evaluated at the origin.

    A network is one layer of plain weights, and one more for each entry that depends on people, time or stratum.
    """

    origin: Ints
    destination: Ints
    weight: Floats
    factors: tuple[Term, ...] = ()
    expression: str = "1"  # the factors as written

    def select(self, keep: np.ndarray) -> "NetworkLayer":
        return self._replace(
            origin=self.origin[keep], destination=self.destination[keep], weight=self.weight[..., keep]
        )


def network_layers(network: Network, scope: Scope, *, diagonal: bool) -> list[NetworkLayer]:
    if isinstance(network, str):
        origin, destination = _shape(network, len(scope.patches))
        layers = [NetworkLayer(origin, destination, np.ones(origin.size))]
    elif isinstance(network, EdgeList):
        layers = [_edge_list(network, scope)]
    elif isinstance(network, SpatialNetwork):
        layers = [NetworkLayer(*spatial_edges(network, scope))]
    else:
        assert isinstance(network, list), "files are read before a scenario is resolved"
        layers = _rows(network, scope)
    layers = [_with_weight(layer, diagonal) for layer in layers]
    origin, destination, weight, *_ = layers[0]
    if (impossible := ~(np.isfinite(weight) & (weight >= 0))).any():
        k = np.argwhere(impossible)[0, -1]
        raise ScenarioError(
            f"the weight from {quoted(scope.patches[origin[k]])} to {quoted(scope.patches[destination[k]])} "
            f"is {weight[impossible][0]:g}. Make it finite and not negative."
        )
    return layers


def _with_weight(layer: NetworkLayer, diagonal: bool) -> NetworkLayer:
    weighted = np.count_nonzero(np.atleast_2d(layer.weight), axis=0) > 0
    return layer.select(weighted if diagonal else weighted & (layer.origin != layer.destination))


def _shape(name: str, patches: int) -> tuple[Ints, Ints]:
    nodes = np.arange(patches)
    if name == "chain" or (name == "ring" and patches < 3):
        one, other = nodes[:-1], nodes[1:]
    elif name == "ring":
        one, other = nodes, np.roll(nodes, -1)
    elif name == "star":
        one, other = np.zeros_like(nodes[1:]), nodes[1:]
    elif name == "complete":
        if patches * (patches - 1) > limits.EDGES:
            raise ScenarioError(
                f"a complete network of {patches:,} patches has more than {limits.EDGES:,} edges. "
                "Use a sparser network, or total(...) in a rate for contact with everyone."
            )
        require_memory(
            limits.BYTES_PER_EDGE * patches**2, f"the edges among {patches:,} patches", "Use a sparser network."
        )
        one, other = np.triu_indices(patches, 1)
    elif name == "lattice":
        side = math.isqrt(patches)
        if side * side != patches:
            raise ScenarioError(
                f"a lattice is square, and {patches} patches are not. Use {side**2} or {(side + 1) ** 2}."
            )
        grid = nodes.reshape(side, side)
        one, other = np.append(grid[:, :-1], grid[:-1]), np.append(grid[:, 1:], grid[1:])
    else:
        raise ScenarioError(
            f"{quoted(name)} is not a built-in network. {suggestion(name, SHAPES)} "
            'For a file, write { file = "..." }.'
        )
    return np.append(one, other), np.append(other, one)


def _edge_list(network: EdgeList, scope: Scope) -> NetworkLayer:
    origins, destinations, weights = zip(*network.edges, strict=True) if network.edges else ((), (), ())
    if unknown := {*origins, *destinations} - scope.positions.keys():
        patch_index(min(unknown), scope.positions)  # raises
    origin, destination = (np.fromiter(map(scope.positions.get, ends), np.int64) for ends in (origins, destinations))
    _, first, counts = np.unique(origin * len(scope.patches) + destination, return_index=True, return_counts=True)
    if (counts > 1).any():
        k = first[counts > 1][0]
        raise ScenarioError(
            f"the edge from {quoted(origins[k])} to {quoted(destinations[k])} is given twice. Keep one."
        )
    return NetworkLayer(origin, destination, np.array(weights, float))


def _rows(rows: list[list[float | str]], scope: Scope) -> list[NetworkLayer]:
    patches = len(scope.patches)
    if len(rows) != patches or any(len(row) != patches for row in rows):
        raise ScenarioError(f"the matrix must have {patches} rows of {patches} entries, one for each patch.")
    weights = np.zeros((patches, patches))
    by_set: dict[tuple[int, int], Floats] = {}
    terms: dict[str, Term] = {}
    varying: dict[str, list[tuple[int, int]]] = {}
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            if not isinstance(entry, str):
                weights[i, j] = entry
                continue
            if entry not in terms:
                with located(f"row {i + 1}, column {j + 1}"):
                    terms[entry] = scope.term(entry)
            if (value := terms[entry].value) is None or terms[entry].strata > 1:
                varying.setdefault(entry, []).append((i, j))
            elif value.ndim == 1:
                weights[i, j] = value[i % value.size]
            else:
                weights[i, j], by_set[i, j] = 1, value[:, [i % value.shape[1]]]
    origin, destination = np.nonzero(weights)
    weight = weights[origin, destination]
    if by_set:
        edges = zip(origin.tolist(), destination.tolist(), strict=True)
        weight = side_by_side([by_set.get(edge, np.atleast_1d(weights[edge])) for edge in edges])
    layers = [NetworkLayer(origin, destination, weight)]
    for entry, pairs in varying.items():
        origin, destination = np.array(pairs).T
        layers.append(NetworkLayer(origin, destination, np.ones(len(pairs)), (terms[entry],), entry))
    return layers
