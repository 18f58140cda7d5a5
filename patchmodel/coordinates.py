"""Where the patches are: parameters called latitude and longitude, or x and y."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.errors import ScenarioError

_LONGITUDE, _LATITUDE = ("longitude", "lon", "long", "lng"), ("latitude", "lat")
COORDINATE_NAMES = {*_LONGITUDE, *_LATITUDE, "x", "y"}
_EARTH = 6371.0088  # its mean radius in km


class Coordinates(NamedTuple):
    across: Floats
    up: Floats
    on_earth: bool  # in degrees

    @property
    def points(self) -> Floats:
        """In a space whose straight lines order the distances rightly."""
        if not self.on_earth:
            return np.column_stack([self.across, self.up])
        if np.abs(self.up).max() > 90 or np.abs(self.across).max() > 360:
            raise ScenarioError("a latitude is beyond 90 or a longitude beyond 360. Swap them, or call them x and y.")
        across, up = np.radians(self.across), np.radians(self.up)
        return _EARTH * np.column_stack([np.cos(up) * np.cos(across), np.cos(up) * np.sin(across), np.sin(up)])

    def distance(self, straight: Floats) -> Floats:
        """On the earth, in km along a great circle."""
        return 2 * _EARTH * np.arcsin((straight / 2 / _EARTH).clip(0, 1)) if self.on_earth else straight


def find_coordinates(parameters: Iterable[str], by_patch: Callable[[str], Floats]) -> Coordinates | None:
    names = {name.casefold(): name for name in parameters}
    for across, up in ((_LONGITUDE, _LATITUDE), (("x",), ("y",))):
        found = [next((by_patch(names[name]) for name in axis if name in names), None) for axis in (across, up)]
        if found[0] is not None and found[1] is not None:
            return Coordinates(found[0], found[1], on_earth=across is _LONGITUDE)
    return None
