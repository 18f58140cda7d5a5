"""The figures of a comparison."""

from contextlib import suppress

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from experiments.reports.style import COLOURS, THEORY, Legend, label_time, legend_above, panels, people_ticks
from experiments.running.outcome_names import label_of
from experiments.storage.netcdf import findings_of
from ode_reference.dynamics.solution import people_over_time
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import collected_warnings
from patchmodel.scenario import system_of

_MOST_DOTS = 5000


def overview(a: Scenario, b: Scenario, results: xr.Dataset) -> Figure:
    figure, (course, sizes, peaks) = panels(3)
    for scenario, colour in zip((a, b), COLOURS, strict=False):
        _ode(course, scenario, colour)
    distributions(sizes, results, "final_size")
    legend = distributions(peaks, results, "peak")
    legend_above(figure, legend, columns=2 if sum(map(len, legend)) < 80 else 1)
    return figure


def distributions(ax: Axes, results: xr.Dataset, outcome: str) -> Legend:
    legend: Legend = {}
    levels = np.linspace(0, 1, 501)
    titles = findings_of(results)["scenarios"]
    names = [
        letter + (f": {title}" if titles[0] != titles[1] else "") for letter, title in zip("AB", titles, strict=True)
    ]
    for name, runs, colour in zip(names, results[outcome].values, COLOURS, strict=False):
        [legend[name]] = ax.plot(np.quantile(1.0 * runs, levels, method="inverted_cdf"), levels, color=colour)
    ax.set(xlabel=label_of(outcome), ylabel="Runs with at most this", xmargin=0.03)
    ax.xaxis.set_major_formatter(people_ticks())
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.locator_params("x", nbins=4)
    return legend


def _ode(ax: Axes, scenario: Scenario, colour: str) -> None:
    with suppress(ScenarioError), collected_warnings():  # the runs are the result, and do not need it
        infected = (
            people_over_time(scenario)
            .sel(compartment=system_of(scenario).case_compartments)
            .sum(["patch", "compartment"])
        )
        ax.plot(infected["time"], infected, color=colour)
        ax.set_ylabel("Infected, in the ODE")
        label_time(ax, infected["time"])
        ax.yaxis.set_major_formatter(people_ticks())


def pairs(results: xr.Dataset) -> Figure:
    figure, axes = panels(2, height=2.6)
    for ax, outcome in zip(axes, ("final_size", "peak"), strict=True):
        values = results[outcome].values[:, :_MOST_DOTS]
        ax.plot(*values, ".", color=COLOURS[0], markersize=3, alpha=0.4, rasterized=True)
        ax.plot(*[[0, values.max()]] * 2, **THEORY)
        ax.set(title=label_of(outcome), xlabel="A", ylabel="B", xmargin=0.03)
        ax.xaxis.set_major_formatter(people_ticks())
        ax.yaxis.set_major_formatter(people_ticks())
    return figure
