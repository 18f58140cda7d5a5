"""The figures of an ensemble beside the ODE."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from experiments.reports.courses import draw_courses, in_patch
from experiments.reports.style import (
    COLOURS,
    THEORY,
    Legend,
    band,
    label_time,
    literal,
    over_time,
    panels,
    people_ticks,
)

_NAMED_ROWS = 60


def totals(results: xr.Dataset) -> Figure:
    names = results["compartment"].values
    figure, axes = panels(len(names))
    for name, ax in zip(names, axes, strict=True):
        legend = bands(ax, results["total"].sel(compartment=name), results["ode"].sel(compartment=name).sum("patch"))
        ax.set_title(literal(name))
    return over_time(figure, results, "Number in all patches", legend)


def incidence(results: xr.Dataset) -> Figure:
    """Time 0 has none. A last interval that is cut short is left out, since its count would look like a fall."""
    names, whole = results["transition"].values, results[["incidence_total", "ode_incidence"]].isel(time=slice(1, None))
    intervals = np.diff(results["time"].values)
    if is_irregular := has_irregular_times(results):
        whole = whole / xr.DataArray(intervals, dims="time")
    elif intervals[-1] < 0.9 * intervals[0]:
        whole = whole.isel(time=slice(-1))
    figure, axes = panels(len(names), height=1.7)
    for name, ax in zip(names, axes, strict=True):
        one = whole.sel(transition=name)
        legend = bands(ax, one["incidence_total"], one["ode_incidence"].sum("patch"))
        ax.set_title(literal(name))
    return over_time(figure, results, "Number per unit of time" if is_irregular else "Number per interval", legend)


def has_irregular_times(results: xr.Dataset) -> bool:
    intervals = np.diff(results["time"].values)
    return bool(intervals.size > 1 and max(intervals[-1], intervals[:-1].max()) > 1.6 * intervals[:-1].min())


def every_patch(results: xr.Dataset) -> Figure:
    patches, names = results["patch"].values, results["compartment"].values
    figure, axes = panels(len(patches) * len(names), len(names), height=1.4, sharex=True)
    for k, ax in enumerate(axes):
        row, column = divmod(k, len(names))
        cell = {"patch": row, "compartment": column}
        legend = bands(ax, results["summary"][cell], results["ode"][cell])
        ax.set_title(f"{literal(names[column], 12)} in {_patch_title(patches[row])}")
    return over_time(figure, results, "Number present", legend)


def chosen_patches(results: xr.Dataset, ode_infected: xr.DataArray, chosen: np.ndarray) -> Figure:
    figure, axes = panels(len(chosen), height=1.5)
    for patch, ax in zip(chosen, axes, strict=True):
        legend = bands(ax, results["infected"].isel(patch=patch), ode_infected.isel(patch=patch))
        ax.set_title(_patch_title(results["patch"].values[patch]))
    return over_time(figure, results, "Infected present", legend)


def prevalence_map(results: xr.Dataset, ode_infected: xr.DataArray) -> Figure:
    """Patches down the page in the order of their peaks, and time across."""
    mean = results.sel(statistic="mean")
    proportions = {"ODE": _proportion(ode_infected, results["ode"].sum("compartment"))}
    for engine in results["engine"].values:
        runs = mean.sel(engine=engine)
        proportions[f"{engine}, mean"] = _proportion(runs["infected"], runs["summary"].sum("compartment"))
    peak = np.where(proportions["ODE"].any(axis=0), proportions["ODE"].argmax(axis=0), len(proportions["ODE"]))
    order, times = np.argsort(peak, kind="stable"), results["time"].values
    named = order.size <= _NAMED_ROWS
    height = max(2.2, 0.105 * order.size) if named else 3.6
    figure, axes = panels(len(proportions), len(proportions), height=height, sharey=True)
    highest = max(proportion.max() for proportion in proportions.values()) or 1
    for (title, proportion), ax in zip(proportions.items(), axes, strict=True):
        rows = np.arange(1, order.size + 1)
        mesh = ax.pcolormesh(times, rows, proportion.T[order], vmin=0, vmax=highest, cmap="Blues", rasterized=True)
        ax.set(title=literal(title), xlim=(times[0], times[-1]), ylim=(order.size + 0.5, 0.5))
        label_time(ax, results["time"])
        ax.tick_params(axis="y", length=0)
    if named:
        axes[0].set_yticks(rows, [literal(name, 24) for name in results["patch"].values[order]], fontsize=6.5)
    axes[0].set_ylabel("Patches, by ODE peak time")
    figure.colorbar(mesh, ax=axes, label="Proportion infected", format=PercentFormatter(1), aspect=35, shrink=0.7)
    return figure


def gaps(results: xr.Dataset) -> Figure:
    names, times = results["compartment"].values, results["time"].values
    gap = results["total"].sel(statistic="mean") - results["ode"].sum("patch")
    margin = 2 * results["total"].sel(statistic="sd") / np.sqrt(results.attrs["replicates"])
    figure, axes = panels(len(names), height=1.7)
    legend: Legend = {}
    for name, ax in zip(names, axes, strict=True):
        for engine, colour in zip(results["engine"].values, cycle(COLOURS)):
            middle, half = (values.sel(engine=engine, compartment=name).values for values in (gap, margin))
            margins = ax.fill_between(times, middle - half, middle + half, color=colour, alpha=0.2, linewidth=0)
            legend[f"{engine}, ± 2 standard errors"] = (
                margins,
                *ax.plot(times, middle, color=colour, linewidth=1),
            )
        ax.axhline(0, **THEORY)
        ax.set_title(literal(name))
        ax.yaxis.set_major_formatter(people_ticks())
    return over_time(figure, results, "Mean minus ODE", legend)


def single_runs(results: xr.Dataset, ode_infected: xr.DataArray, *, can_die_out: bool) -> Figure:
    times = results["time"].values
    figure, (left, *others) = panels(2 if can_die_out else 1, height=2.2)
    legend: Legend = {}
    for engine, colour in zip(results["engine"].values, cycle(COLOURS)):
        runs = results.sel(engine=engine)
        left.plot(times, runs["examples"].values.T, color=colour, linewidth=0.5, alpha=0.45)
        [legend[engine]] = left.plot([], [], color=colour)
        if can_die_out:
            proportion = runs["died_out"].values / results.attrs["replicates"]
            others[0].plot(times, proportion, color=colour, drawstyle="steps-post", clip_on=False)
    [legend["ODE"]] = left.plot(times, ode_infected.sum("patch"), **THEORY)
    left.set(ylabel="Infected in all patches", ylim=(0, None))
    left.yaxis.set_major_formatter(people_ticks())
    if can_die_out:
        others[0].set(ylabel="Runs that have died out", ylim=(-0.02, 1))
        others[0].yaxis.set_major_formatter(PercentFormatter(1))
    return over_time(figure, results, "", legend)


def bands(ax: Axes, statistics: xr.DataArray, ode: xr.DataArray) -> Legend:
    times = ode["time"].values
    legend: Legend = {}
    for engine, colour in zip(statistics["engine"].values, cycle(COLOURS)):
        legend[f"{engine}: mean, 50% and 95% of runs"] = band(ax, statistics.sel(engine=engine), colour)
    [legend["ODE"]] = ax.plot(times, ode.values, **THEORY)
    ax.set_ylim(bottom=0)
    ax.locator_params(nbins=4)
    ax.yaxis.set_major_formatter(people_ticks())
    return legend


def _patch_title(name: str) -> str:
    return literal(f"patch {name}" if name.isdigit() else name, 20)


def _proportion(infected: xr.DataArray, everyone: xr.DataArray) -> np.ndarray:
    return np.divide(infected.values, everyone.values, out=np.zeros(infected.shape), where=everyone.values > 0)


def courses(results: xr.Dataset, ax: Axes, compartment: str | None, patch: str | None) -> Legend:
    runs = (
        results["total"]
        if patch is None
        else results["patch_total" if "patch_total" in results else "summary"].sel(patch=patch)
    )
    by_engine = runs if "engine" in runs.dims else runs.expand_dims("engine")
    return draw_courses(ax, by_engine, in_patch(results["ode"], patch), compartment)
