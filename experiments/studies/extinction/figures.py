"""The figures of an extinction study."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from experiments.reports.style import COLOURS, label_time, legend_above, literal, panels, time_label
from experiments.running.outbreaks import EARLY, FADED, OUTCOMES
from experiments.studies.extinction.estimates import survival
from experiments.studies.extinction.findings import Findings
from experiments.studies.extinction.headline import comparable, predictions, simulations
from patchmodel.arrays import Floats

_NAMED_ROWS = 60


def side_by_side(findings: Findings) -> Figure:
    runs = simulations(findings)
    points = {label: found["dies_out"] for label, found in predictions(findings).items()} | comparable(findings)
    if (exact := findings["exact"].get("dies_out_early")) is not None:
        points = {"Master equation (exact)": exact} | points
    figure, [ax] = panels(1, height=0.24 * (len(runs) + len(points)))
    bounds = np.array([[found["estimate"], *found["interval"]] for found in runs.values()])
    ax.axvspan(*bounds[0, 1:], color=COLOURS[0], alpha=0.12, linewidth=0)
    _dots(ax, bounds, COLOURS[0])
    ax.plot(list(points.values()), len(runs) + np.arange(len(points)), "D", color="black", markersize=4, clip_on=False)
    ax.set_yticks(range(len(runs) + len(points)), [*runs, *points])
    ax.set(xlabel="Probability of dying out early", ylim=(len(runs) + len(points) - 0.5, -0.5), xmargin=0.05)
    ax.set_xlim(np.clip(ax.get_xlim(), 0, 1).tolist())
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def survival_line(ax: Axes, results: xr.Dataset) -> None:
    duration, censored = results["duration"].values, results["censored"].values
    times = np.union1d(np.linspace(0, duration.max(), 200), np.quantile(duration, np.linspace(0, 1, 300)))
    middle, low, high = survival(np.where(censored, np.inf, duration), times).T
    ax.fill_between(times, low, high, step="post", color=COLOURS[0], alpha=0.2, linewidth=0)
    ax.step(times, middle, where="post", color=COLOURS[0], clip_on=False)
    if censored.any():
        ax.plot(times[-1], middle[-1], "|", color=COLOURS[0], markersize=9, clip_on=False)
    ax.set(ylabel="Runs in which the disease lives on", ylim=(0, 1))
    label_time(ax, results["time"])
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def survival_curve(results: xr.Dataset) -> Figure:
    duration, censored, outcome = (results[name].values for name in ("duration", "censored", "fate"))
    unit, ended = time_label(results["time"].attrs["unit"]), duration[~censored]
    figure, axes = panels(1 + (np.unique(ended).size > 1), height=2.2)
    survival_line(axes[0], results)
    for ax in axes[1:]:
        least = max(np.quantile(ended, 0.005), ended.max() * 1e-9)
        wide = ended.max() > 30 * least
        bins = (np.geomspace if wide else np.linspace)(least * 0.999, ended.max() * 1.001, 36)
        kinds = [kind for kind in (EARLY, FADED) if (outcome == kind).any()]
        colours = [COLOURS[1 + (kind == FADED)] for kind in kinds]
        samples = [duration[outcome == kind].clip(least) for kind in kinds]
        ax.hist(samples, bins.tolist(), stacked=True, color=colours, label=[OUTCOMES[kind] for kind in kinds])
        ax.set(xscale="log" if wide else "linear", xlabel=f"{unit} of extinction", ylabel="Runs")
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return figure


def patches(results: xr.Dataset) -> Figure:
    """One row per patch, in the order in which the disease arrives."""
    order = np.lexsort((-results["reached"].values[:, 0], results["median_arrival"].values[:, 0]))
    named = order.size <= _NAMED_ROWS
    figure, axes = panels(3, height=max(0.9, 0.125 * order.size + 0.4) if named else 3, sharey=True)
    labels = {
        "reached": "Probability of being reached",
        "median_arrival": f"Median arrival {time_label(results['time'].attrs['unit']).lower()}",
        "mean_fade_outs": "Local fade-outs per run",
    }
    for (name, label), ax, colour in zip(labels.items(), axes, COLOURS, strict=False):
        _dots(ax, results[name].values[order], colour, size=3.5 if named else 1)
        ax.set(xlabel=label, xmargin=0.05, ylim=(order.size - 0.5, -0.5))
        ax.set_xlim(0, 1 if name == "reached" else None)
        ax.tick_params(axis="y", length=0)
    axes[0].xaxis.set_major_formatter(PercentFormatter(1))
    if named:
        axes[0].set_yticks(range(order.size), [literal(name, 24) for name in results["patch"].values[order]])
    axes[0].set_ylabel("Patch" if named else "Patches, in the order of arrival")
    return figure


def first_cases(branching: xr.DataArray, rows: str) -> Figure:
    """`branching` is by process, patch and compartment. `rows` says what the patches stand for."""
    names, count = branching["compartment"].values, branching.sizes["patch"]
    order, named = np.argsort(branching.values[0, :, 0].round(9), kind="stable"), count <= _NAMED_ROWS
    figure, axes = panels(len(names), len(names), height=0.125 * count + 0.7 if named else 2.6, sharey=True)
    legend = {}
    for name, ax in zip(names, axes, strict=True):
        for process, marker, colour in zip(branching["process"].values, "ox", COLOURS, strict=False):
            probabilities = branching.sel(process=process, compartment=name).values[order]
            [legend[process]] = ax.plot(
                probabilities, range(count), marker, color=colour, ms=4 if named else 1.5, clip_on=False
            )
        ax.set(title=f"First case in {literal(name)}", xlim=(0, 1), ylim=(count - 0.5, -0.5))
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    if named:
        axes[0].set_yticks(range(count), [literal(name, 24) for name in branching["patch"].values[order]])
    axes[0].set_ylabel(rows if named else f"{rows}, sorted")
    figure.supxlabel("Probability that it dies out")
    legend_above(figure, legend)
    return figure


def distribution(probabilities: xr.DataArray, label: str) -> Figure:
    counts, heights = probabilities[probabilities.dims[0]].values, probabilities.values
    shown = slice(0, int(np.flatnonzero(heights > 1e-4 * heights.max())[-1]) + 1)
    counts, heights = counts[shown], heights[shown]
    figure, [ax] = panels(1, height=1.7)
    if counts.size <= 80:
        ax.bar(counts, heights)
    else:
        ax.stairs(heights, np.append(counts, counts[-1] + 1) - 0.5, fill=True)
    ax.set(xlabel=label, ylabel="Probability", xmargin=0.01)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def levels(reach: xr.DataArray) -> Figure:
    figure, [ax] = panels(1, height=1.9)
    middle, low, high = reach.values.T
    ax.fill_between(reach["level"], np.where(low > 0, low, np.nan), high, alpha=0.25, linewidth=0)
    ax.plot(reach["level"], np.where(middle > 0, middle, np.nan), "o-", markersize=3)
    ax.set(yscale="log", xlabel="Number infected at once", ylabel="Probability of reaching it", xmargin=0.02)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _dots(ax: Axes, bounds: Floats, colour: str, size: float = 4.5) -> None:
    rows = np.arange(len(bounds))
    ax.hlines(rows, bounds[:, 1], bounds[:, 2], color=colour, linewidth=size / 4, alpha=0.6)
    ax.plot(bounds[:, 0], rows, "o", color=colour, markersize=size, clip_on=False)
