"""The figures of a sweep: curves over one parameter, maps over two, and scatter plots over more."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from experiments.output.style import COLOURS, THEORY, Legend, legend_above, literal, panels, people_ticks
from experiments.sweeping.estimates import OUTCOMES, SHARES
from experiments.sweeping.headline import branching_labels
from patchmodel.arrays import Floats

_R0_LINE: dict[str, Any] = {"levels": [1], "colors": COLOURS[1], "linewidths": 1.3}


def curves(results: xr.Dataset, parameter: str, outcomes: Sequence[str]) -> Figure:
    results = results.sortby(results["value"].sel(parameter=parameter, drop=True))
    x, r0 = results["value"].sel(parameter=parameter).values, results["r0"].values
    figure, axes = panels(len(outcomes), height=1.8, sharex=True)
    legend: Legend = {}
    for name, ax in zip(outcomes, axes, strict=True):
        middle, low, high = results["estimate"].sel(outcome=name).values.T
        band = ax.fill_between(x, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
        legend["Runs, with the 95% interval"] = band, *ax.plot(x, middle, ".-", color=COLOURS[0], markersize=4)
        for theory, label in _theories(results).items() if name == "died_out_early" else ():
            [line] = ax.plot(x, results[theory].values, **THEORY)
            line.set_dashes((4, 2) if theory == "branching" else (1, 1))
            legend[label] = line
        for crossing in _crossings(x, r0, bool(results["logarithmic"].sel(parameter=parameter))):
            legend["R0 = 1"] = ax.axvline(crossing, color=COLOURS[1], linewidth=0.9)
        ax.set(title=OUTCOMES[name], xscale=_scale(results, parameter))
        ax.tick_params(labelbottom=True)
        _outcome_axis(ax, name)
    figure.supxlabel(_label(results, parameter))
    legend_above(figure, legend)
    return figure


def maps(results: xr.Dataset, parameters: Sequence[str], outcomes: Sequence[str]) -> Figure:
    """Cells for a grid, and dots for any other design."""
    x, y = results["value"].sel(parameter=list(parameters)).values.T
    (xs, column), (ys, row) = (np.unique(values, return_inverse=True) for values in (x, y))
    is_grid = len(set(zip(column, row, strict=True))) == xs.size * ys.size == x.size
    titles = {"r0": "R0"} | _theories(results)
    tables = {name: results[name].values for name in titles if np.isfinite(results[name]).any()}
    tables |= {name: results["estimate"].sel(outcome=name, bound="estimate").values for name in outcomes}
    figure, axes = panels(len(tables), 2 if len(tables) <= 4 else 3, height=1.9, sharex=True, sharey=True)
    scales = [_scale(results, name) for name in parameters]
    for (name, values), ax in zip(tables.items(), axes, strict=True):
        is_share = name in SHARES or name.startswith("branching")
        colours = {"cmap": "YlGnBu", "vmin": 0 if is_share else None, "vmax": 1 if is_share else None}
        ax.set(title=(titles | OUTCOMES)[name], xscale=scales[0], yscale=scales[1], facecolor="0.85")
        if is_grid:
            cells, r0 = np.empty((2, ys.size, xs.size))
            cells[row, column], r0[row, column] = values, results["r0"].values
            if _crosses_one(r0):
                ax.contour(xs, ys, np.ma.masked_invalid(r0), **_R0_LINE)
            drawn = ax.pcolormesh(*map(_edges, (xs, ys), scales), cells, rasterized=True, **colours)  # type: ignore[arg-type]
        else:
            drawn = ax.scatter(x, y, np.clip(3000 / x.size, 2, 30), values, linewidths=0, **colours)  # type: ignore[arg-type, assignment]
            ax.margins(0.03)
            _line_among_dots(ax, (x, y), scales, results["r0"].values)
        figure.colorbar(drawn, ax=ax, format=PercentFormatter(1) if is_share else people_ticks(), aspect=14)
        ax.tick_params(labelbottom=True)
    figure.supxlabel(_label(results, parameters[0]))
    figure.supylabel(_label(results, parameters[1]))
    return figure


def scatters(results: xr.Dataset, parameters: Sequence[str], outcome: str) -> Figure:
    figure, axes = panels(len(parameters), height=1.7, sharey=True)
    values = results["estimate"].sel(outcome=outcome, bound="estimate").values
    legend: Legend = {}
    for name, ax in zip(parameters, axes, strict=True):
        x, above = results["value"].sel(parameter=name).values, results["r0"].values > 1
        for label, chosen, colour in (("R0 above 1", above, COLOURS[1]), ("Other sets", ~above, COLOURS[0])):
            [legend[label]] = ax.plot(x[chosen], values[chosen], ".", color=colour, markersize=3, rasterized=True)
        ax.set(xlabel=_label(results, name), xscale=_scale(results, name), xmargin=0.03)
        _outcome_axis(ax, outcome)
    figure.supylabel(OUTCOMES[outcome])
    legend_above(figure, legend)
    return figure


def against_theory(results: xr.Dataset) -> Figure:
    titles = {"r0": "R0"} | _theories(results)
    figure, axes = panels(len(titles), height=2.2, sharey=True)
    middle, low, high = results["estimate"].sel(outcome="died_out_early").values.T
    for ax, name in zip(axes, titles, strict=True):
        x = np.where(np.isfinite(results[name]), results[name], np.nan)
        ax.vlines(x, low, high, color=COLOURS[0], linewidth=0.5, alpha=0.5, rasterized=True)
        ax.plot(x, middle, ".", color=COLOURS[0], markersize=3, rasterized=True)
        ax.set(xlabel=titles[name], xmargin=0.03)
        _outcome_axis(ax, "died_out_early")
    axes[0].axvline(1, color=COLOURS[1], linewidth=0.9)
    axes[0].set_ylabel("Runs that died out early")
    for ax in axes[1:]:
        ax.plot([0, 1], [0, 1], **THEORY)
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _theories(results: xr.Dataset) -> dict[str, str]:
    labels = branching_labels(results["branching"], results["branching_settled"])
    return {name: label for name, label in labels.items() if results[name].notnull().any()}


def _outcome_axis(ax: Axes, name: str) -> None:
    ax.set_ylim((-0.03, 1.03) if name in SHARES else (0, None))  # type: ignore[arg-type]
    ax.yaxis.set_major_formatter(PercentFormatter(1) if name in SHARES else people_ticks())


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
