"""The figures of the risk over time, of how outbreaks end, and of the path to extinction."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from experiments.reports.style import (
    COLOURS,
    THEORY,
    Legend,
    label_time,
    legend_above,
    literal,
    panels,
    people_ticks,
    time_label,
)
from experiments.running.outbreaks import EARLY

_NAMED_ROWS = 60


def risk_curve(results: xr.Dataset, patch: str) -> Figure:
    figure, [ax] = panels(1, height=2.0)
    times, (middle, low, high) = results["introduced"], results["risk_in_runs"].values.T
    risk, lasting = (results[name].sel(patch=patch).values for name in ("risk", "risk_of_lasting"))
    ax.vlines(results["tried"], low, high, color=COLOURS[0], linewidth=1.1, alpha=0.6, clip_on=False)
    legend: Legend = {
        "Runs, with the 95% confidence interval": ax.plot(
            results["tried"], middle, "o", color=COLOURS[0], markersize=4, clip_on=False
        )[0],
        "Branching process": ax.plot(times, risk, **THEORY)[0],
    }
    if (risk - lasting).max() > 0.01:
        [legend["Of those, outbreaks that never end"]] = ax.plot(times, lasting, color=COLOURS[1], clip_on=False)
    ax.set(ylabel="Probability of an outbreak", ylim=(0, None))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    label_time(ax, times)
    ax.set_xlabel(f"{ax.get_xlabel()} of introduction")
    legend_above(figure, legend)
    return figure


def risk_map(results: xr.Dataset) -> Figure:
    risk = results["risk"].T
    is_named = len(risk) <= _NAMED_ROWS
    risk = risk if len(risk) <= 12 else risk.sortby(-risk.mean("introduced").round(6))
    figure, [ax] = panels(1, height=max(1.6, 0.11 * len(risk) + 0.4) if is_named else 3.2)
    drawn = ax.pcolormesh(risk["introduced"], np.arange(len(risk)), risk.values, cmap="YlOrRd", vmin=0, rasterized=True)
    ax.set(ylim=(len(risk) - 0.5, -0.5), ylabel="Patch" if is_named else "Patches, from the highest mean risk")
    if is_named:
        ax.set_yticks(range(len(risk)), [literal(name, 24) for name in risk["patch"].values])
    label_time(ax, results["introduced"])
    ax.set_xlabel(f"{ax.get_xlabel()} of introduction")
    figure.colorbar(drawn, ax=ax, format=PercentFormatter(1), label="Probability of an outbreak", aspect=30)
    return figure


def endings(results: xr.Dataset, unit: str) -> Figure:
    names = [name for name in ("minor_outbreak_ended", "outbreak_over") if name in results]
    figure, axes = panels(len(names), height=1.9)
    legend: Legend = {}
    for name, ax in zip(names, axes, strict=True):
        times, values = results[results[name].dims[0]].values, results[name].values
        [legend["Branching process"]] = ax.plot(times, values, **THEORY)
        if name == "minor_outbreak_ended" and "fate" in results:
            ended = np.sort(results["duration"].values[results["fate"].values == EARLY])
            if ended.size:
                proportion = np.arange(ended.size + 1) / ended.size
                [legend["Runs"]] = ax.step(np.append(0, ended), proportion, where="post", color=COLOURS[0])
        is_minor, last = name == "minor_outbreak_ended", times[min(int((values < 0.995).sum()), times.size - 1)]
        ax.set(
            xlabel=f"{time_label(unit)} since the {'start' if is_minor else 'last case'}",
            ylabel="Minor outbreaks that have ended" if is_minor else "Probability that it is over",
            xlim=(0, last or times[-1]),
            ylim=(0, 1.02),
        )
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(figure, legend)
    return figure


def path_to_extinction(results: xr.Dataset, unit: str) -> Figure:
    figure, (plane, course) = panels(2, height=2.6)
    path, (across, up) = results["path"].values, map(literal, results["total"].values)
    legend: Legend = {}
    for back in results["ode_from_path"].values:
        [legend["The ODE, from points on it"]] = plane.plot(*back.T, color="0.65", linewidth=0.7)
        k = int((np.abs(back - back[0]) > 0.12 * np.ptp(path, axis=0)).any(axis=1).argmax())
        if k:
            plane.annotate(
                "", back[k], back[k - 1], arrowprops={"arrowstyle": "-|>", "color": "0.55", "linewidth": 0.7}
            )
    legend = {"Most likely path to extinction": plane.plot(*path.T, color=COLOURS[1], linewidth=1.8)[0]} | legend
    [legend["Endemic equilibrium"]] = plane.plot(*path[0], "o", color="black", markersize=4)
    plane.set(xlabel=across, ylabel=up, ylim=(0, None), xmargin=0.04)
    course.plot(results["along"], path[:, 1], color=COLOURS[1], linewidth=1.8)
    course.set(xlabel=f"{time_label(unit)} along the path", ylabel=up, ylim=(0, None))
    for axis in (plane.xaxis, plane.yaxis, course.yaxis):
        axis.set_major_formatter(people_ticks())
    legend_above(figure, legend)
    return figure
