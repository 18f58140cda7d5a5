"""The figures of a sweep: curves over one parameter, maps over two, and scatter plots over more."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from experiments.reports.style import COLOURS, THEORY, Legend, legend_above, literal, panels, people_ticks
from experiments.reports.time_axis import date_ticks
from experiments.running.outcome_names import label_of
from experiments.storage.netcdf import findings_of
from experiments.studies.sweep.estimates import PROPORTIONS
from experiments.studies.sweep.headline import branching_labels
from patchmodel.arrays import Floats
from patchmodel.calendars import calendar_of

_R0_LINE: dict[str, Any] = {"levels": [1], "colors": COLOURS[1], "linewidths": 1.3}


def varied_parameters(results: xr.Dataset) -> list[str]:
    return results["parameter"].values[np.ptp(results["value"].values, axis=0) > 0].tolist()


def curves(results: xr.Dataset, parameters: Sequence[str], outcomes: Sequence[str]) -> Figure:
    figure, axes = panels(len(outcomes), height=1.8)
    legend: Legend = {}
    for name, ax in zip(outcomes, axes, strict=True):
        legend |= one_curve(ax, results, parameters, name)
        ax.set_xlabel("")
    figure.supxlabel(_label(results, parameters[0]))
    legend_above(figure, legend)
    return figure


def one_curve(ax: Axes, results: xr.Dataset, parameters: Sequence[str], name: str) -> Legend:
    [parameter] = parameters
    results = results.drop_dims("replicate").sortby(results["value"].sel(parameter=parameter, drop=True))
    x, (middle, low, high) = (
        results["value"].sel(parameter=parameter).values,
        results["estimate"].sel(outcome=name).values.T,
    )
    band = ax.fill_between(x, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
    legend: Legend = {
        "Runs, with the 95% confidence interval": (band, *ax.plot(x, middle, ".-", color=COLOURS[0], markersize=4))
    }
    theories = _theories(results) if name == "died_out_early" else {}
    for theory, label in theories.items():
        [line] = ax.plot(x, results[theory].values, **THEORY)
        line.set_dashes((4, 2) if theory == "branching" else (1, 1))
        legend[label] = line
    for crossing in _crossings(x, results["r0"].values, _scale(results, parameter) == "log"):
        legend["R0 = 1"] = ax.axvline(crossing, color=COLOURS[1], linewidth=0.9)
    ax.set(
        title=literal(label_of(name)),
        xlabel=_label(results, parameter),
        xscale=_scale(results, parameter),
        xlim=x[[0, -1]],
    )
    _show_dates(ax, results, parameters)
    _outcome_axis(ax, name)
    return legend


def maps(results: xr.Dataset, parameters: Sequence[str], outcomes: Sequence[str]) -> Figure:
    theories = _theories(results) if "died_out_early" in outcomes else {}
    names = [*(["r0"] if np.isfinite(results["r0"]).any() else []), *theories, *outcomes]
    figure, axes = panels(len(names), 2 if len(names) <= 4 else 3, height=1.9, sharey=True)
    for name, ax in zip(names, axes, strict=True):
        one_map(ax, results, parameters, name)
        ax.set(xlabel="", ylabel="")
    figure.supxlabel(_label(results, parameters[0]))
    figure.supylabel(_label(results, parameters[1]))
    legend = {"R0 = 1": Line2D([], [], color=COLOURS[1])} if _crosses_one(results["r0"].values) else {}
    legend_above(figure, legend | {"Nothing to show": Patch(color="0.85")})
    return figure


def one_map(ax: Axes, results: xr.Dataset, parameters: Sequence[str], name: str) -> None:
    """Cells for a grid, and dots for any other design."""
    x, y = results["value"].sel(parameter=list(parameters)).values.T
    (xs, column), (ys, row) = (np.unique(values, return_inverse=True) for values in (x, y))
    theories = {"r0": "R0"} | _theories(results)
    values = (results[name] if name in theories else results["estimate"].sel(outcome=name, bound="estimate")).values
    scales, is_proportion = (
        [_scale(results, one) for one in parameters],
        name in PROPORTIONS or name.startswith("branching"),
    )
    look: dict[str, Any] = {"cmap": "YlGnBu", "clim": (0, 1) if is_proportion else (None, None)}
    if is_vast := name == "persistence_time":
        look = {"cmap": "YlGnBu", "norm": "log"}
    ax.set(title=theories.get(name) or literal(label_of(name)), xscale=scales[0], yscale=scales[1])
    ax.set(xlabel=_label(results, parameters[0]), ylabel=_label(results, parameters[1]), facecolor="0.85")
    _show_dates(ax, results, parameters)
    drawn: Collection
    if len(set(zip(column, row, strict=True))) == xs.size * ys.size == x.size:
        cells, r0 = np.empty((2, ys.size, xs.size))
        cells[row, column], r0[row, column] = values, results["r0"].values
        drawn = ax.pcolormesh(_edges(xs, scales[0]), _edges(ys, scales[1]), cells, rasterized=True, **look)
        if _crosses_one(r0):
            ax.contour(xs, ys, np.ma.masked_invalid(r0), **_R0_LINE)
    else:
        drawn = ax.scatter(x, y, np.clip(3000 / x.size, 2, 30), values, linewidths=0, **look)
        ax.margins(0.03)
        _line_among_dots(ax, (x, y), scales, results["r0"].values)
    ax.figure.colorbar(
        drawn, ax=ax, format=None if is_vast else PercentFormatter(1) if is_proportion else people_ticks(), aspect=14
    )


def scatters(results: xr.Dataset, parameters: Sequence[str], outcome: str) -> Figure:
    figure, axes = panels(len(parameters), height=1.7, sharey=True)
    values = results["estimate"].sel(outcome=outcome, bound="estimate").values
    legend: Legend = {}
    for name, ax in zip(parameters, axes, strict=True):
        x, above = results["value"].sel(parameter=name).values, results["r0"].values > 1
        for label, chosen, colour in (("R0 above 1", above, COLOURS[1]), ("Other sets", ~above, COLOURS[0])):
            [legend[label]] = ax.plot(x[chosen], values[chosen], ".", color=colour, markersize=3, rasterized=True)
        ax.set(xlabel=_label(results, name), xscale=_scale(results, name), xmargin=0.03)
        _show_dates(ax, results, [name])
        _outcome_axis(ax, outcome)
    figure.supylabel(label_of(outcome))
    legend_above(figure, legend)
    return figure


def against_theory(results: xr.Dataset) -> Figure:
    titles = ({"r0": "R0"} if np.isfinite(results["r0"]).any() else {}) | _theories(results)
    figure, axes = panels(len(titles), height=2.2, sharey=True)
    middle, low, high = results["estimate"].sel(outcome="died_out_early").values.T
    for ax, name in zip(axes, titles, strict=True):
        x = np.where(np.isfinite(results[name]), results[name], np.nan)
        ax.vlines(x, low, high, color=COLOURS[0], linewidth=0.5, alpha=0.5, rasterized=True)
        ax.plot(x, middle, ".", color=COLOURS[0], markersize=3, rasterized=True)
        ax.set(xlabel=titles[name], xmargin=0.03)
        _outcome_axis(ax, "died_out_early")
        if name == "r0":
            ax.axvline(1, color=COLOURS[1], linewidth=0.9)
        else:
            ax.plot([0, 1], [0, 1], **THEORY)
            ax.xaxis.set_major_formatter(PercentFormatter(1))
    axes[0].set_ylabel("Runs that died out early")
    return figure


def _theories(results: xr.Dataset) -> dict[str, str]:
    labels = branching_labels(results["branching"], results["branching_settled"])
    return {name: label for name, label in labels.items() if results[name].notnull().any()}


def _show_dates(ax: Axes, results: xr.Dataset, parameters: Sequence[str]) -> None:
    """The first parameter is across, and any second is up."""
    findings = findings_of(results)
    for axis, name in zip((ax.xaxis, ax.yaxis), parameters, strict=False):
        if name in findings.get("dates", ()) and (calendar := calendar_of(findings["calendar"])):
            date_ticks(axis, calendar)


def _outcome_axis(ax: Axes, name: str) -> None:
    if name == "persistence_time":
        ax.set_yscale("log")
        return
    ax.set(ylim=(-0.03, 1.03) if name in PROPORTIONS else (0, None))
    ax.yaxis.set_major_formatter(PercentFormatter(1) if name in PROPORTIONS else people_ticks())


def _crosses_one(r0: Floats) -> bool:
    return bool((r0 < 1).any() and (r0[np.isfinite(r0)] > 1).any())


def _line_among_dots(ax: Axes, points: tuple[Floats, Floats], scales: Sequence[str], r0: Floats) -> None:
    from matplotlib.tri import Triangulation

    known = np.isfinite(r0)
    if not _crosses_one(r0):
        return
    # Triangles are chosen as the points lie on the page.
    x, y = (np.log(values) if scale == "log" else values for values, scale in zip(points, scales, strict=True))
    with suppress(RuntimeError, ValueError):  # all on one line
        triangles = Triangulation((x - x.min()) / np.ptp(x), (y - y.min()) / np.ptp(y)).triangles
        mesh = Triangulation(*points, triangles, mask=~known[triangles].all(axis=1))
        ax.tricontour(mesh, np.where(known, r0, 0), **_R0_LINE)


def _crossings(x: Floats, r0: Floats, logarithmic: bool) -> Floats:
    known = np.isfinite(r0[:-1] + r0[1:])
    k = np.flatnonzero(known & ((r0[:-1] > 1) != (r0[1:] > 1)))
    part = (1 - r0[k]) / (r0[k + 1] - r0[k])
    return x[k] * (x[k + 1] / x[k]) ** part if logarithmic else x[k] + part * (x[k + 1] - x[k])


def _edges(values: Floats, scale: str) -> Floats:
    values = np.log(values) if scale == "log" else values
    padded = np.pad(values, 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if scale == "log" else edges


def _scale(results: xr.Dataset, parameter: str) -> str:
    return "log" if results["logarithmic"].sel(parameter=parameter) else "linear"


def _label(results: xr.Dataset, parameter: str) -> str:
    return literal(results["label"].sel(parameter=parameter).item())
