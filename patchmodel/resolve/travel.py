"""The cells, and the migration phase's channels between them."""

import numpy as np

from patchmodel.arrays import Ints
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.resolve.changes import ChangingScope
from patchmodel.resolve.channels import Factor, PhaseBuilder, StageChanges
from patchmodel.resolve.networks import NetworkLayer, network_layers
from patchmodel.resolve.scope import Scope
from patchmodel.schema import Commuting, Migration
from patchmodel.strata import Chosen
from patchmodel.system import AT_HOME, Cells, Phase


def cells_and_movement(scope: ChangingScope) -> tuple[Cells, Phase]:
    patches = np.arange(len(scope.patches))
    outward = []
    for number, trip in enumerate(scope.spec.commuting, 1):
        with located(f"commuting[{number}].network"):
            outward.append(network_layers(trip.network, scope, diagonal=False))
    routes = [np.unique(np.concatenate([_routes(layer, scope) for layer in layers])) for layers in outward]
    cells = Cells(
        home=np.concatenate([patches, *[pairs // patches.size for pairs in routes]]),
        place=np.concatenate([patches, *[pairs % patches.size for pairs in routes]]),
        trip=np.repeat([AT_HOME, *range(len(routes))], [patches.size, *map(len, routes)]),
    )
    builder = PhaseBuilder(scope, len(cells))
    for number, migration in enumerate(scope.spec.migration, 1):
        with located(f"migration[{number}]"):
            _add_migration(builder, f"migration[{number}]", migration, scope)
    for k, trip in enumerate(scope.spec.commuting):
        with located(f"commuting[{k + 1}]"):
            away = np.flatnonzero(cells.trip == k)
            _add_trips(builder, f"commuting[{k + 1}]", trip, outward[k], routes[k], away, scope)
    return cells, builder.finish()


def _routes(layer: NetworkLayer, scope: Scope) -> Ints:
    """Each edge as one number."""
    return layer.origin * len(scope.patches) + layer.destination


def _restrictions(layer: NetworkLayer, scope: ChangingScope) -> Factor:
    return scope.travel_factors(layer.origin, layer.destination), np.arange(layer.origin.size)


def _travellers(who: list[str] | None, among: Chosen, scope: Scope) -> StageChanges:
    stages = np.flatnonzero(scope.stages_of(who, among))
    return StageChanges(stages, stages, scope.stages.stratum[stages])


def _add_migration(builder: PhaseBuilder, entry: str, migration: Migration, scope: ChangingScope) -> None:
    who = _travellers(migration.who, migration.among, scope)
    with located("network"):
        layers = network_layers(migration.network, scope, diagonal=False)
    with located("rate"):
        rate = scope.term(migration.rate)
        for layer in layers:
            factors = ([rate, *layer.factors], layer.origin), _restrictions(layer, scope)
            builder.add(entry, who, (layer.origin, layer.destination), layer.weight, *factors)


def _add_trips(
    builder: PhaseBuilder,
    entry: str,
    trip: Commuting,
    outward: list[NetworkLayer],
    routes: Ints,
    away: Ints,
    scope: ChangingScope,
) -> None:
    def away_cells(layer: NetworkLayer) -> Ints:
        return away[np.searchsorted(routes, _routes(layer, scope))]

    who = _travellers(trip.who, trip.among, scope)
    with located("leave"):
        leave = scope.term(trip.leave)
        for layer in outward:
            factors = ([leave, *layer.factors], layer.origin), _restrictions(layer, scope)
            builder.add(f"{entry}.leave", who, (layer.origin, away_cells(layer)), layer.weight, *factors)
    with located("back_network"):
        homeward = _homeward(trip, routes, scope)
    with located("back"):
        back, everyone = scope.term(trip.back), _travellers(scope.spec.disease.compartments, {}, scope)
        for layer in homeward:
            rate = [back, *layer.factors], layer.origin
            builder.add(f"{entry}.back", everyone, (away_cells(layer), layer.origin), layer.weight, rate)


def _homeward(trip: Commuting, routes: Ints, scope: Scope) -> list[NetworkLayer]:
    patches = scope.patches
    if trip.back_network is None:
        return [NetworkLayer(routes // len(patches), routes % len(patches), np.ones(routes.size))]
    layers = network_layers(trip.back_network, scope, diagonal=False)
    one_way = np.setdiff1d(routes, np.concatenate([_routes(layer, scope) for layer in layers]))
    if one_way.size:
        home, place = (quoted(patches[k]) for k in divmod(one_way[0], len(patches)))
        raise ScenarioError(
            f"residents of {home} who go to {place} never return. Give the entry from {home} to {place} "
            "a weight: here too, the row is the home."
        )
    return [layer.select(np.isin(_routes(layer, scope), routes)) for layer in layers]
