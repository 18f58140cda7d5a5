"""The figures of an analysis."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.reports.spacing import is_logarithmic
from experiments.reports.style import COLOURS, THEORY, literal, panels

_MOST_BARS = 20


def elasticities(values: xr.DataArray) -> Figure:
    figure, [ax] = panels(1, height=0.2 * _largest(values).size)
    elasticity_bars(ax, values)
    return figure


def _largest(values: xr.DataArray) -> xr.DataArray:
    return values[np.abs(values.values) >= 1e-5][:_MOST_BARS]


def elasticity_bars(ax: Axes, values: xr.DataArray) -> None:
    shown = _largest(values)
    ax.barh(range(shown.size), shown.values, color=[COLOURS[bool(value > 0)] for value in shown.values])
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set_yticks(range(shown.size), [literal(name, 30) for name in shown["parameter"].values])
    ax.set(xlabel="Elasticity: % change in R0 for 1% more", ylim=(shown.size - 0.5, -0.5), xmargin=0.05)


def r0_figure(*grids: xr.DataArray) -> Figure:
    figure, axes = panels(len(grids), height=2.6 if len(grids) > 1 or grids[0].ndim == 1 else 3.8)
    for grid, ax in zip(grids, axes, strict=True):
        (r0_curve if grid.ndim == 1 else r0_map)(ax, grid)
    return figure


def r0_curve(ax: Axes, r0: xr.DataArray, label: str = "") -> None:
    ax.plot(r0["x"], r0.where(np.isfinite(r0)), "o-" if r0.size < 15 else "-", markersize=3, label=label)
    ax.axhline(1, **THEORY)
    ax.set(xlabel=literal(r0["x"].attrs["label"]), ylabel="R0", xscale=scale_of(r0["x"].values))
    if ax.get_xscale() == "log" and float(r0.max()) > 100 * float(r0.min()) > 0:
        ax.set_yscale("log")


def r0_map(ax: Axes, r0: xr.DataArray) -> None:
    """Blue below 1, and red above."""
    x, y, values = r0["x"].values, r0["y"].values, np.ma.masked_invalid(r0.values.T)
    ax.set(xlabel=literal(r0["x"].attrs["label"]), ylabel=literal(r0["y"].attrs["label"]), facecolor="0.8")
    ax.set(xscale=scale_of(x), yscale=scale_of(y), title=literal(r0.attrs.get("title", "")))
    if not values.count():
        return
    levels = _levels(float(values.min()), float(values.max()))
    below, above = (np.count_nonzero(side) for side in (levels[:-1] < 1, levels[1:] > 1))
    shades = np.append(np.arange(-below, 0) + 0.3, np.arange(above) + 0.7) / max(below, above, 3)
    colours = colormaps["RdBu_r"](0.5 + 0.42 * shades)
    filled = ax.contourf(x, y, values, levels, colors=colours)
    bar = ax.figure.colorbar(filled, ax=ax, label="R0", ticks=levels, format="%g")
    if threshold_contour(ax, r0):
        bar.ax.axhline(1, color="black", linewidth=1.3)


def _levels(low: float, high: float) -> np.ndarray:
    """Round numbers, with 1 among them if it is in the range."""
    if high < 15 * low or high == 0:
        levels = np.asarray(MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(0.999 * low, 1.001 * high + 1e-9))
    else:
        least = max(low, min(high, 1) / 100)
        steps = [1, 2, 5] if high < 1e4 * least else [1]
        levels = np.outer(10.0 ** np.arange(np.floor(np.log10(least)), np.log10(high) + 1), steps).ravel()
        levels = levels[np.searchsorted(levels, least, "right") - 1 : np.searchsorted(levels, high) + 1]
        if low < levels[0]:
            levels = np.append(0.0, levels)
    return np.union1d(levels.round(12), ([1.0] if low < 1 < high else []))


def threshold_contour(ax: Axes, r0: xr.DataArray) -> bool:
    values = np.ma.masked_invalid(r0.values.T)
    if not (values.count() and values.min() < 1 < values.max()):
        return False
    line = ax.contour(r0["x"].values, r0["y"].values, values, [1], colors="black", linewidths=1.3)
    ax.clabel(line, fmt=lambda _: "R0 = 1", fontsize=8)
    return True


def scale_of(values: np.ndarray) -> str:
    return "log" if is_logarithmic(values) else "linear"
