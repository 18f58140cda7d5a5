"""The figures of a synchrony study."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.reports.style import COLOURS, Legend, label_time, legend_above, literal, panels
from experiments.statistics.confidence_intervals import as_row
from experiments.studies.sync.findings import Findings
from experiments.studies.sync.options import Options


def four_panels(ode: xr.DataArray, level: xr.DataArray, what: str, against: str) -> Figure:
    """`level` is by time and patch. Of many patches, those from the highest to the lowest in the end are shown."""
    if level.sizes["patch"] > len(COLOURS):
        order = np.argsort(level.values[len(level) // 2 :].mean(axis=0), kind="stable")
        level = level[:, order[np.linspace(order.size - 1, 0, len(COLOURS)).astype(int)]]
    figure, (series, plane, pairs, differences) = panels(4, height=1.9)
    times, patches, first = level["time"].values, level["patch"].values, level.values[:, 0]
    names = [literal(f"patch {name}" if name.isdigit() else name, 20) for name in patches]
    legend: Legend = {}
    for k, colour in enumerate(COLOURS[: patches.size]):
        own, style = level.values[:, k], dict[str, Any](color=colour, linewidth=1)
        [legend[names[k]]] = series.plot(times, own, **style)
        plane.plot(ode.sel(patch=patches[k], compartment=against), own, **style)
        if k:
            pairs.plot(first, own, **style)
            differences.plot(times, own - first, **style)
    what = literal(what, 16)
    pairs.axline((0, 0), slope=1, color="black", linewidth=0.5, linestyle=":")
    series.set(ylabel=what, xmargin=0.02)
    plane.set(xlabel=literal(against), ylabel=what, xmargin=0.03)
    pairs.set(xlabel=f"{what} in {names[0]}", ylabel=f"{what} in the others", xmargin=0.03)
    differences.set(ylabel=f"Minus {names[0]}", xmargin=0.02)
    for ax in (series, differences):
        label_time(ax, ode["time"])
    if np.ptp(level.values, axis=1).max() < 1e-7 * level.values.max():  # rounding is no difference
        differences.set_ylim(-0.05 * level.values.max(), 0.05 * level.values.max())
    legend_above(figure, legend, columns=6)
    return figure


def spread_curve(spread: xr.DataArray, findings: Findings) -> Figure:
    figure, [ax] = panels(1, height=2.3)
    legend_above(figure, spread_line(ax, spread, findings))
    return figure


def spread_line(ax: Axes, spread: xr.DataArray, findings: Findings) -> Legend:
    values, coupling = spread["coupling"].values, findings["coupling"]
    legend: Legend = {}
    [legend["ODE"]] = ax.plot(values, spread.where(spread > 1e-9), "o-", color="black", markersize=3, clip_on=False)
    for found in findings["runs"]:
        if "spread" in found and found["spread"]["estimate"]:
            at, (middle, low, high) = found["coupling"] or 0.0, as_row(found["spread"])
            ax.vlines(at, low, high, color=COLOURS[0])
            [legend["Runs, with 95% confidence intervals"]] = ax.plot(
                at, middle, "s", color=COLOURS[0], ms=4, clip_on=False
            )
    legend["Tolerance"] = ax.axhline(Options.stored(findings["options"]).tolerance, color=COLOURS[1], linewidth=0.8)
    if coupling["least"]:
        legend["Least coupling"] = ax.axvline(coupling["least"], color=COLOURS[1], linewidth=0.8, linestyle=":")
    sizes = np.abs([value for value in [*values, coupling["least"]] if value])
    if sizes.size and sizes.max() > 50 * sizes.min():
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())), linscale=0.5)
    ax.set(yscale="log", xlabel=literal(coupling["label"]), ylabel="Spread: range over mean")
    return legend
