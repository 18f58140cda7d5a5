"""Gravity and radiation networks, from the patches' populations and coordinates."""

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats, Ints
from patchmodel.coordinates import find_coordinates
from patchmodel.errors import ScenarioError, located, quoted
from patchmodel.memory import require_memory
from patchmodel.resolve.scope import Scope, same_in_all_strata
from patchmodel.schema import SpatialNetwork


def spatial_edges(network: SpatialNetwork, scope: Scope) -> tuple[Ints, Ints, Floats]:
    mass = _constant(scope, "mass", network.mass)
    if mass.min() < 0:
        raise ScenarioError(
            f"mass: it is {mass.min():g}{scope.in_patch(int(mass.argmin()), mass.size)}. Make it 0 or more."
        )
    neighbours, distances = _neighbours(scope, network.nearest)
    if network.model == "radiation":
        if network.model_fields_set & {"origin_power", "destination_power", "distance_power"}:
            raise ScenarioError("the radiation model has no powers. Remove them.")
        weights = _radiation(mass, mass[neighbours], distances)
    else:
        here, there, apart = (
            _constant(scope, key, getattr(network, key))[:, None]
            for key in ("origin_power", "destination_power", "distance_power")
        )
        if (distances == 0).any():
            i, k = np.argwhere(distances == 0)[0]
            names = " and ".join(quoted(scope.patches[patch]) for patch in (i, neighbours[i, k]))
            raise ScenarioError(
                f"{names} have the same coordinates, so gravity between them is infinite. Merge or move them."
            )
        with np.errstate(all="ignore"):  # whoever takes the weights checks them
            weights = mass[:, None] ** here * mass[neighbours] ** there / distances**apart
    if network.shares:
        sums = weights.sum(axis=1, keepdims=True)
        weights = np.divide(weights, sums, out=weights, where=(sums > 0) & np.isfinite(sums))
    return np.repeat(np.arange(mass.size), neighbours.shape[1]), neighbours.ravel(), weights.ravel()


def _constant(scope: Scope, key: str, source: float | str) -> Floats:
    with located(key):
        if (term := scope.term(source)).value is None:
            raise ScenarioError(f"{quoted(source)} depends on people or time. Use parameters alone.")
        return np.broadcast_to(same_in_all_strata(term), len(scope.patches))


def _neighbours(scope: Scope, nearest: int | None) -> tuple[Ints, Floats]:
    """For each patch the others, nearest first, and how far they are."""
    from scipy.spatial import KDTree

    patches = len(scope.patches)
    count = min(nearest or patches, patches - 1)
    if (coordinates := find_coordinates(scope.spec.parameters, scope.by_patch)) is None:
        raise ScenarioError(
            "the patches have no coordinates. Add parameters or columns called latitude and longitude, or x and y."
        )
    if patches * count > limits.EDGES:
        raise ScenarioError(
            f"{patches * count:,} edges are more than the limit of {limits.EDGES:,}. Add nearest = 50, or so."
        )
    require_memory(limits.BYTES_PER_EDGE * patches * count, f"{patches * count:,} edges", "Add nearest = 50, or so.")
    straight, found = KDTree(coordinates.points).query(coordinates.points, list(range(1, count + 2)))
    others = found != np.arange(patches)[:, None]
    others[others.all(axis=1), -1] = False  # among many in one spot, a patch may not find itself
    return found[others].reshape(patches, count), coordinates.distance(straight[others].reshape(patches, count))


def _radiation(mass: Floats, theirs: Floats, distances: Floats) -> Floats:
    """Simini and others (2012): m n / ((m + s)(m + s + n)), where s lives nearer. Times m, it is a flow.

    Destinations that are equally far count as one, and share its flow by their mass.
    """
    within, own = theirs.cumsum(axis=1), mass[:, None]
    farther = np.diff(distances, axis=1, prepend=-np.inf) > 1e-9 * distances
    nearer = np.maximum.accumulate(np.where(farther, within - theirs, 0), axis=1)
    ends = np.where(np.roll(farther, -1, axis=1), within, np.inf)
    as_far = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    return np.divide(own**2 * theirs, (own + nearer) * (own + as_far), out=np.zeros(theirs.shape), where=own > 0)
