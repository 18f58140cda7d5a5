"""The exact answers, in continuous time, from the scenario's initial state.

Each raises ScenarioError if the model has too many states. An open population is truncated so far out that
a mass below 1e-10 is lost; if more is, up to 1e-3, there is a warning that says how much.
"""

import xarray as xr

from ode_reference.master.equation import MasterEquation
from patchmodel import Scenario


def mean_time_to_extinction(scenario: Scenario) -> float:
    """The expected time until nobody is infected. It is infinite if that may never happen, or passes 1e308."""
    return MasterEquation(scenario).mean_time


def quasi_stationary_distribution(scenario: Scenario) -> xr.Dataset:
    """Where the model settles, given that the infection has not died out.

    It has each `state`'s `probability` and `people` (by patch and compartment, leaving out compartments that
    nothing depends on), and `prevalence`, the distribution of the number infected. The attributes are
    `mean_time_to_extinction` from this distribution, and `lost_mass`.
    """
    return MasterEquation(scenario).quasi_stationary()


def final_size_distribution(scenario: Scenario) -> xr.DataArray:
    """The probability of each total number of `cases`, the initial ones included.

    The attribute `beyond` is the probability of more cases than are listed, and `lost_mass` that lost to truncation.
    """
    return MasterEquation(scenario).final_size()
