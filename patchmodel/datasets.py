"""The counts of some runs, or of the ODE, as a Dataset."""

import numpy as np
import xarray as xr

from patchmodel.labels import DIMENSIONS, INCIDENCE_DIMENSIONS, by_key, coordinates, strata_coordinates, time_attributes
from patchmodel.scenario import Scenario, system_of

# The last Dataset, without its numbers. Building its indexes takes as long as hundreds of runs of a small model.
_blank: dict[tuple[object, ...], xr.Dataset] = {}


def labelled(
    scenario: Scenario,
    people: np.ndarray,
    incidence: np.ndarray,
    replicates: range | None,
    transitions: tuple[str, ...],
    has_table: bool,
    **by_replicate: np.ndarray,
) -> xr.Dataset:
    """If there are replicates, they are every array's first dimension. The counts' last is the stratum."""
    strata = system_of(scenario).strata
    counts = {"people": people, "incidence": incidence}
    arrays = {name: by_key(scenario, one) for name, one in counts.items()} | by_replicate
    names = scenario.patches, scenario.compartments, transitions, *strata.labels.items(), *arrays
    marked = not has_table  # whose rows may differ in when the interventions come
    key = replicates, scenario.times.tobytes(), *time_attributes(scenario, marked=marked).values(), *names
    if (blank := _blank.get(key)) is None:
        rows = {} if replicates is None else {"replicate": np.array(replicates)}
        dimensions = {"people": (*DIMENSIONS, *strata.keys), "incidence": (*INCIDENCE_DIMENSIONS, *strata.keys)}
        blank = xr.Dataset(
            {name: ((*rows, *dimensions.get(name, ())), np.broadcast_to(0, one.shape)) for name, one in arrays.items()},
            coords=rows
            | coordinates(scenario, marked=marked)
            | strata_coordinates(scenario)
            | {"transition": np.array(transitions, str)},
        )
        _blank.clear()
        _blank[key] = blank
    return blank.copy(data=arrays)
