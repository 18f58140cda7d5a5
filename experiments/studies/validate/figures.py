"""The figures of a validation."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from experiments.reports.style import COLOURS, THEORY, Legend, literal, over_time, panels, people_ticks
from experiments.studies.validate.findings import Orders
from experiments.studies.validate.headline import CAUSES

_CAUSE_COLOURS = dict(zip(CAUSES, (*COLOURS[1:5], COLOURS[5], COLOURS[5], "#882255"), strict=True))


def courses(results: xr.Dataset) -> Figure:
    figure, axes = panels(results.sizes["compartment"], height=1.8)
    legend: Legend = {}
    for k, ax in enumerate(axes):
        one = results.isel(compartment=k)
        [legend["Mean of the runs"]] = ax.plot(one["time"], one["mean"])
        [legend["ODE"]] = ax.plot(one["time"], one["ode"], **THEORY)
        if "aggregated_ode" in one:
            [legend["Aggregated ODE"]] = ax.plot(one["time"], one["aggregated_ode"], ":", color=COLOURS[5], zorder=1)
        ax.set(title=literal(one["compartment"].item()), ylim=(0, None))
        ax.yaxis.set_major_formatter(people_ticks())
    return over_time(figure, results, "Number in all patches", legend)


def causes(results: xr.Dataset, tolerance: float) -> Figure:
    figure, axes = panels(results.sizes["compartment"], height=2, sharey=True)
    legend: Legend = {}
    for k, ax in enumerate(axes):
        one, times = results.isel(compartment=k), results["time"].values
        gap, margin = (one["mean"] - one["ode"]) / one["peak"], 2 * one["standard_error"] / one["peak"]
        band = ax.fill_between(times, gap - margin, gap + margin, color=COLOURS[0], alpha=0.2, linewidth=0)
        legend["Whole gap, ± 2 s.e."] = band, *ax.plot(times, gap, color=COLOURS[0], linewidth=2)
        for cause in results["cause"].values:
            part = one["gap"].sel(cause=cause) / one["peak"]
            [legend[CAUSES[cause]]] = ax.plot(times, part, color=_CAUSE_COLOURS[cause], linewidth=0.9)
        legend["Tolerance"] = ax.axhspan(-tolerance, tolerance, color="0.94", zorder=0)
        ax.set_title(literal(one["compartment"].item()))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    return over_time(figure, results, "Mean minus ODE, of the peak", legend)


def spread(results: xr.Dataset) -> Figure:
    figure, axes = panels(results.sizes["compartment"], height=1.7)
    legend: Legend = {}
    for k, ax in enumerate(axes):
        one, times = results.isel(compartment=k), results["time"].values
        low, middle, high = (np.sqrt((one["variance"] + z * one["variance_error"]).clip(0)) for z in (-2, 0, 2))
        band = ax.fill_between(times, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
        legend["Runs that did not die out, ± 2 s.e."] = band, *ax.plot(times, middle, color=COLOURS[0])
        [legend["Linear noise approximation"]] = ax.plot(times, np.sqrt(one["linear_noise_variance"]), **THEORY)
        ax.set(title=literal(one["compartment"].item()), ylim=(0, None))
        ax.yaxis.set_major_formatter(people_ticks())
    return over_time(figure, results, "Standard deviation", legend)


def convergence(found: Orders) -> Figure:
    population = {"Single runs": found["population"]["single_runs"], "Their mean": found["population"]["mean"]}
    plots = {"Population (times the scenario's)": population, "Step": {"Steps": found["step"]}}
    if found["eps"]:
        plots["eps (times the scenario's)"] = {"Aggregated": found["eps"]}
    figure, axes = panels(len(plots), height=2)
    for (label, curves), ax in zip(plots.items(), axes, strict=True):
        for (name, curve), colour in zip(curves.items(), COLOURS, strict=False):
            values, errors = np.array(curve["values"]), np.array(curve["errors"], float)
            seen, shown = np.flatnonzero(np.isfinite(errors)), 1 / values if curves is population else values
            order = "" if curve["order"] is None else f": order {curve['order']:.2f}"
            if seen.size:
                ax.plot(shown, errors, "o", color=colour, markersize=4, label=name + order)
                ax.set_yscale("log")
            if order:
                line = np.polyfit(np.log(shown[seen[-3:]]), np.log(errors[seen[-3:]]), 1)
                ax.plot(shown[seen], np.exp(np.polyval(line, np.log(shown[seen]))), color=colour, linewidth=0.8)
        ax.set(xscale="log", xlabel=label, xlim=(shown.min() / 1.4, shown.max() * 1.4))
        ax.set_xticks(shown, [f"{value:.3g}" for value in shown])
        ax.xaxis.set_minor_formatter(NullFormatter())
        if ax.lines:
            ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=7.5)
        else:
            ax.text(0.5, 0.5, "Too small to measure", ha="center", transform=ax.transAxes)
            ax.set_yticks([])
    axes[0].set_ylabel("Error, of the peak")
    return figure


def single_patch(results: xr.Dataset, infected: Sequence[str]) -> Figure:
    figure, [ax] = panels(1, height=1.8)
    cases, legend = (
        results[["mean", "ode", "single_patch_mean", "single_patch_ode"]].sel(compartment=list(infected)),
        {},
    )
    for label, prefix, colour in (("The scenario", "", COLOURS[0]), ("A single patch", "single_patch_", COLOURS[1])):
        [legend[f"{label}, mean"]] = ax.plot(cases["time"], cases[f"{prefix}mean"].sum("compartment"), color=colour)
        [ode] = ax.plot(cases["time"], cases[f"{prefix}ode"].sum("compartment"), **THEORY)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(people_ticks())
    return over_time(figure, results, "Infected", {**legend, "ODE": ode})
