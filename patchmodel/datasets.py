"""The counts of some runs, or of the ODE, as a Dataset."""

import numpy as np
import xarray as xr

from patchmodel.labels import DIMENSIONS, INCIDENCE_DIMENSIONS, coordinates
from patchmodel.scenario import Scenario, spec_of

# The last Dataset, without its numbers. Building its indexes takes as long as hundreds of runs of a small model.
_blank: dict[tuple[object, ...], xr.Dataset] = {}


def labelled(
    scenario: Scenario,
    people: np.ndarray,
    incidence: np.ndarray,
    replicates: range | None,
    transitions: tuple[str, ...],
    **by_replicate: np.ndarray,
) -> xr.Dataset:
    """If there are replicates, they are every array's first dimension."""
    arrays, unit = {"people": people, "incidence": incidence, **by_replicate}, spec_of(scenario).time.unit
    key = replicates, scenario.times.tobytes(), unit, scenario.patches, scenario.compartments, transitions, *arrays
    if (blank := _blank.get(key)) is None:
        rows = {} if replicates is None else {"replicate": np.array(replicates)}
        dimensions = {"people": DIMENSIONS, "incidence": INCIDENCE_DIMENSIONS}
        blank = xr.Dataset(
            {name: ((*rows, *dimensions.get(name, ())), np.broadcast_to(0, one.shape)) for name, one in arrays.items()},
            coords=rows | coordinates(scenario) | {"transition": np.array(transitions, str)},
        )
        _blank.clear()
        _blank[key] = blank
    return blank.copy(data=arrays)
