"""Attack rates and curves by the labels of one key of the strata, on one pair of axes each."""

import math
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import PercentFormatter

from experiments.reports.style import COLOURS, Legend, literal, people_ticks
from patchmodel.arrays import Floats


def attack_rates(ax: Axes, ode: xr.DataArray, runs: xr.DataArray, people: Floats, room: int = 24) -> Legend:
    """Or the cases themselves, if all of `people` are NaN. `room` is for so many upright labels.

    The cases are by label in `ode`, and by engine, statistic and label in `runs`.
    """
    if has_rates := np.isfinite(people).any():
        ode, runs = ode / people, runs.transpose(..., ode.dims[0]) / people
    [key], places, engines = ode.dims, np.arange(ode.size), runs["engine"].values
    legend: Legend = {"ODE": ax.bar(places, ode.values, color="0.82")[0]}
    for k, (engine, colour) in enumerate(zip(engines, cycle(COLOURS))):
        at, one = places + 0.6 * ((k + 0.5) / len(engines) - 0.5), runs.sel(engine=engine)
        spread = ax.vlines(at, one.sel(statistic="q025"), one.sel(statistic="q975"), color=colour, linewidth=0.9)
        [mean] = ax.plot(at, one.sel(statistic="mean"), "o", color=colour, markersize=4 if ode.size < 40 else 2)
        legend[f"{engine}{engine and ': '}mean and 95% of runs"] = spread, mean
    labels = name_groups(ax.xaxis, ode[key].values, room)
    if sum(map(len, labels)) > 3.5 * room:
        ax.tick_params(axis="x", labelrotation=90)
    ax.set(
        xlabel=literal(str(key)),
        ylabel="Attack rate" if has_rates else "Cases",
        ylim=(0, None),
        xlim=(-0.6, ode.size - 0.4),
    )
    ax.yaxis.set_major_formatter(PercentFormatter(1) if has_rates else people_ticks())
    return legend


def name_groups(axis: Axis, labels: np.ndarray, room: int) -> list[str]:
    """At 0, 1, ...; of many, only every so many."""
    stride = math.ceil(len(labels) / room)
    shown = [literal(str(label), 16) for label in labels[::stride]]
    axis.set_ticks(range(0, len(labels), stride), shown)
    return shown


def prevalence_lines(ax: Axes, times: Floats, prevalence: Floats, labels: np.ndarray) -> Legend:
    """`prevalence` is by time and label. Many groups shade into each other, and the legend names a few."""
    count, legend = len(labels), Legend()
    colours = COLOURS if count <= len(COLOURS) else colormaps["viridis"](np.linspace(0, 0.92, count))
    named = np.linspace(0, count - 1, min(count, len(COLOURS))).round()
    for k, label in enumerate(labels):
        [line] = ax.plot(times, prevalence[:, k], color=colours[k], linewidth=1)
        if k in named:
            legend[str(label)] = line
    ax.set(ylabel="Proportion infected", ylim=(0, None))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return legend
