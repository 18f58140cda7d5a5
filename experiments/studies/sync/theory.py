"""The coupling's spectrum, and the exponents of identical patches."""

import numpy as np
import xarray as xr

from experiments.cautions import reason_for
from experiments.studies.sync.findings import Exponents, Spectrum
from ode_reference.synchrony.coupling import spectra
from ode_reference.synchrony.exponents import exponents
from ode_reference.synchrony.orbit import Synchronous
from patchmodel import Scenario, ScenarioError

_SHOWN = 6


def spectrum_findings(scenario: Scenario) -> tuple[list[Spectrum], xr.Dataset]:
    found = list(spectra(scenario))
    rows: list[Spectrum] = [
        {
            "block": block,
            "rate": rate,
            "count": None if values is None else values.size,
            "eigenvalues": []
            if values is None
            else [[z.real, z.imag] for z in [*values[:-1][: _SHOWN - 1], values[-1]]],
        }
        for block, rate, values in found
    ]
    known = {block: values for block, _, values in found if values is not None}
    if not known:
        return rows, xr.Dataset()
    parts = np.stack([np.real(list(known.values())), np.imag(list(known.values()))], axis=-1)
    return rows, xr.Dataset(
        {"eigenvalues": (("block", "mode", "part"), parts)}, {"block": list(known), "part": ["real", "imaginary"]}
    )


def exponent_findings(scenario: Scenario) -> tuple[Exponents, xr.Dataset]:
    synchronous = Synchronous(scenario)
    if not synchronous.exists():
        reason = "the patches differ in their rates or their links, so equal patches do not stay equal."
        return {"identical": False, "missing": reason}, xr.Dataset()
    try:
        orbit = synchronous.orbit()
        along, transverse = exponents(synchronous, orbit)
    except ScenarioError as error:
        return {"identical": True, "missing": reason_for(error, scenario)}, xr.Dataset()
    span = float(np.ptp(orbit.grid))
    # On a neutral cycle the solver's error enters by its square root; an unsettled course has its ups and downs.
    resolution = {"equilibrium": 1e-7, "cycle": 3e-3}.get(orbit.kind, 3) / (span or float(scenario.times[-1]))
    largest = float(transverse[0])
    found: Exponents = {
        "identical": True,
        "solution": orbit.kind,
        "span": span,
        "along": along,
        "transverse": largest,
        "resolution": resolution,
        "stability": "neutral" if abs(largest) <= resolution else "stable" if largest < 0 else "unstable",
    }
    return found, xr.Dataset({"transverse_exponent": ("transverse_mode", transverse)})
