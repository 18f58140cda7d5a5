"""Target and type reproduction numbers, for a measure or for entries of the next-generation matrix."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from experiments.cautions import caution
from experiments.studies.control.findings import MatrixFindings
from experiments.studies.control.matrices import Matrix, target_findings
from experiments.theory.measures import TRAVEL, Measure
from ode_reference.threshold.disease_free import At
from ode_reference.threshold.targets import MOST_STATES, radius
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Floats
from patchmodel.scenario import system_of

_TYPE_WORK = 5_000_000  # types times entries


def targets(
    scenario: Scenario, at: At, measure: Measure | None, entries: Sequence[Any], splitting: Any
) -> tuple[MatrixFindings | None, xr.Dataset, Measure | None]:
    """Entries without a measure get the one that changes just those, if there is one."""
    if system_of(scenario).infected_states.sum() > MOST_STATES and not entries and splitting is None:
        return None, xr.Dataset(), measure
    if splitting is None:  # travel is no part of the usual T, so nothing there could be targeted
        splitting = "arrivals" if measure and not entries and set(measure.kinds) & set(TRAVEL) else "usual"
    matrix = Matrix(scenario, at, splitting)
    whole = matrix.values
    if entries:
        chosen = matrix.entries(entries)
        if not (whole * chosen).any():
            raise ScenarioError("entries: all of these are 0 in the next-generation matrix. Choose others.")
        pair: tuple[Floats, Floats] | None = whole, whole * chosen
        options = [measure] if measure else matrix.measures_like(chosen)
        matching = next((option for option in options if _targets_just(matrix, option, whole * chosen)), None)
        if measure and not matching:
            caution(scenario, "the measure does not scale just these entries, so their target number is not its own.")
        measure = measure or matching
    else:
        pair = matrix.part_scaled_by(measure) if measure else None
    found: MatrixFindings = {
        "splitting": splitting if isinstance(splitting, str) else "own",
        "radius": radius(whole),
        "target": target_findings(*pair) if pair else None,
        "types": matrix.type_numbers(_TYPE_WORK),
    }
    dims = "new_case", "infector"
    results = xr.Dataset({"next_generation": (dims, whole)}, dict.fromkeys(dims, matrix.labels))
    if pair and pair[1].shape == whole.shape:
        results["targeted"] = dims, pair[1]
    return found, results, measure


def _targets_just(matrix: Matrix, measure: Measure, part: Floats) -> bool:
    with suppress(ScenarioError):  # such as travel where there is none
        pair = matrix.part_scaled_by(measure)
        return pair is not None and pair[1].shape == part.shape and np.allclose(pair[1], part, atol=1e-7 * part.max())
    return False
