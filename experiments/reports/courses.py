"""People over time on one pair of axes: runs as bands, and the ODE as a line."""

from itertools import cycle

import xarray as xr
from matplotlib.axes import Axes

from experiments.reports.style import COLOURS, THEORY, Legend, band, label_time, people_ticks


def in_patch(people: xr.DataArray, patch: str | None) -> xr.DataArray:
    """And over all strata, whose dimensions follow the compartment."""
    people = people.sum(people.dims[people.dims.index("compartment") + 1 :])
    return people.sum("patch") if patch is None else people.sel(patch=patch)


def draw_courses(ax: Axes, runs: xr.DataArray | None, ode: xr.DataArray | None, compartment: str | None) -> Legend:
    """`runs` is by engine, statistic, time and compartment, and `ode` by the last two. None is every compartment."""
    either = ode if runs is None else runs
    assert either is not None
    names = either["compartment"].values.tolist() if compartment is None else [compartment]
    legend: Legend = {}
    colours, engines = cycle(COLOURS), [] if runs is None else list(runs)
    for name in names:
        for engine in engines:
            label = f"{name}, {engine['engine'].item()}" if len(engines) > 1 else name
            legend[label] = band(ax, engine.sel(compartment=name), next(colours))
        if ode is not None:
            [line] = ax.plot(ode["time"], ode.sel(compartment=name), **THEORY)
            if runs is None and len(names) > 1:
                line.set_color(next(colours))
                legend[name] = line
    if ode is not None and (runs is not None or len(names) == 1):
        legend["ODE"] = line
    ax.set_ylabel("Number")
    label_time(ax, either["time"])
    ax.yaxis.set_major_formatter(people_ticks())
    return legend
