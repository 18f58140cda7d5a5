"""The master equation's answers, where the model is small enough."""

import xarray as xr

from experiments.cautions import reason_for
from experiments.statistics.confidence_intervals import finite
from experiments.studies.extinction.findings import Exact
from ode_reference.master.equation import MasterEquation
from patchmodel import Scenario, ScenarioError


def exact_answers(scenario: Scenario, threshold: int | None, asked: bool | None) -> tuple[Exact, xr.Dataset]:
    """Unless `asked`, only what takes a second or two is tried."""
    if asked is False:
        return {}, xr.Dataset()
    try:
        equation = MasterEquation(scenario, quick=not asked)
    except ScenarioError as error:
        if asked:
            raise
        return {"missing": reason_for(error, scenario)}, xr.Dataset()
    found: Exact = {
        "states": equation.states,
        "lost_mass": equation.lost_mass,
        "mean_time": finite(equation.mean_time),
        "may_never_end": equation.may_never_end,
        "dies_out_early": None if threshold is None else equation.dies_out_before(threshold),
    }
    if not equation.recurs:
        sizes = equation.final_size()
        found["cases_beyond_table"] = sizes.attrs["beyond"]
        found["mean_cases"] = float(sizes @ sizes["cases"]) if sizes.attrs["beyond"] < 1e-9 else None
        return found, xr.Dataset({"final_size": sizes.drop_attrs()})
    if equation.may_never_end:
        return found, xr.Dataset()
    try:
        lasting = equation.quasi_stationary()
    except ScenarioError as error:
        return found | {"missing": reason_for(error, scenario)}, xr.Dataset()
    found["quasi_stationary_mean_time"] = finite(lasting.attrs["mean_time_to_extinction"])
    found["quasi_stationary_infected"] = float(lasting["prevalence"] @ lasting["infected"])
    return found, xr.Dataset({"quasi_stationary": lasting["prevalence"]})
