"""The figures of a control study."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.reports.style import COLOURS, Legend, label_time, over_time, panels, people_ticks
from experiments.storage.netcdf import stored_scenario
from patchmodel.scenario import system_of

_MOST_LINES = 6


def before_and_after(ode: xr.DataArray, infected: Sequence[str]) -> Figure:
    cases = ode.sel(compartment=list(infected)).sum(ode.dims[3:])
    if cases.sizes["patch"] > _MOST_LINES:
        cases = cases.sum("patch").expand_dims(patch=["All patches"], axis=-1)
    figure, axes = panels(2, height=1.9, sharey=True)
    legend: Legend = {}
    for when, ax in zip(("before", "after"), axes, strict=True):
        for patch, colour in zip(cases["patch"].values, COLOURS, strict=False):
            [legend[f"Patch {patch}" if patch.isdigit() else patch]] = ax.plot(
                cases["time"], cases.sel(control=when, patch=patch), color=colour
            )
        ax.set_title(when.capitalize())
        ax.yaxis.set_major_formatter(people_ticks())
    axes[0].set_ylim(bottom=0)
    return over_time(figure, ode.to_dataset(name="ode"), "Infected", legend)


def infected_lines(ax: Axes, results: xr.Dataset) -> Legend:
    infected = system_of(stored_scenario(results, "results")).case_compartments
    cases = results["ode"].sel(compartment=infected).sum(results["ode"].dims[2:])
    legend: Legend = {
        when.capitalize(): ax.plot(cases["time"], cases.sel(control=when))[0] for when in ("before", "after")
    }
    ax.set_ylabel("Infected")
    label_time(ax, results["time"])
    return legend
