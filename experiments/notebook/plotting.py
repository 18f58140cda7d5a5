"""The main figure of a scenario or a result, on one pair of axes."""

from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from experiments.analysis.figures import elasticity_bars, r0_curve, r0_map
from experiments.comparison.summary import QUANTILES, STATISTICS
from experiments.contrast.figures import distributions
from experiments.output.netcdf import findings_of
from experiments.output.style import COLOURS, THEORY, Legend, band, literal, people_ticks, time_label
from experiments.persistence.figures import survival_line
from experiments.places.drawing import PatchMap
from experiments.sweeping.figures import one_curve, one_map, varied_parameters
from experiments.synchrony.figures import spread_line
from patchmodel import Scenario, ScenarioError
from patchmodel.errors import quoted, suggestion
from patchmodel.scenario import system_of


def plot(
    source: Scenario | xr.Dataset, what: str | None = None, *, patch: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw on `ax`, by default in a new figure, and return the axes.

    A Scenario gives its patch graph. What `simulate`, `solve`, `replay`, `run` and `validate` return gives people
    over time: all compartments or the one `what`, in all patches or in `patch`. For `sweep` and `compare`, `what`
    is an outcome. `extinction` gives the survival curve, `analyze` R0 or its elasticities, `control` the infected
    before and after, and `sync` the spread.
    """
    draw = _drawing(source, what, patch)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set_xmargin(0)
    if legend := draw(ax):
        below: dict[str, Any] = {} if ax.axison else {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 6}
        ax.legend(list(legend.values()), list(map(literal, legend)), edgecolor="none", **below)
    return ax


def _drawing(source: Scenario | xr.Dataset, what: str | None, patch: str | None) -> Callable[[Axes], Legend | None]:
    """Refuses what cannot be drawn before any figure is made."""
    study = source.attrs.get("study") if isinstance(source, xr.Dataset) else None
    if isinstance(source, xr.Dataset) and (study in ("run", "validate") or (study is None and "people" in source)):
        runs, ode = _courses(source, _chosen("patch", patch, source["patch"].values if study != "validate" else []))
        names = source["compartment"].values.tolist()
        shown: list[str] = names if _chosen("what", what, names) is None else [str(what)]
        return lambda ax: _over_time(ax, runs, ode, shown, time_label(source["time"].attrs.get("unit", "")))
    _chosen("patch", patch, [])
    _chosen("what", what, _outcomes(source, study))
    if isinstance(source, Scenario):
        return lambda ax: _graph(ax, source)
    if study == "sweep" and 0 < len(varied := varied_parameters(source)) <= 2:
        return lambda ax: (one_curve if len(varied) == 1 else one_map)(ax, source, varied, what or "died_out_early")
    if study == "compare":
        return lambda ax: distributions(ax, source, what or "final_size")
    if study == "extinction" and "duration" in source:
        return lambda ax: survival_line(ax, source)
    if study == "analyze" and "r0" in source:
        return lambda ax: (r0_curve if source["r0"].ndim == 1 else r0_map)(ax, source["r0"])
    if study == "analyze" and "elasticity" in source:
        return lambda ax: elasticity_bars(ax, source["elasticity"])
    if study == "control" and "ode" in source:
        return lambda ax: _before_and_after(ax, source)
    if study == "sync" and "spread" in source:
        return lambda ax: spread_line(ax, source["spread"], findings_of(source))
    raise ScenarioError("plot: there is no single figure of this. Give a Scenario or a whole result; see help(plot).")


def _outcomes(source: Scenario | xr.Dataset, study: str | None) -> list[str]:
    if not isinstance(source, xr.Dataset) or study not in ("sweep", "compare"):
        return []
    return source["outcome"].values.tolist() if study == "sweep" else list(findings_of(source)["outcomes"])


def _chosen(option: str, name: str | None, known: Sequence[str] | np.ndarray) -> str | None:
    if name is not None and name not in list(known):
        remedy = suggestion(str(name), map(str, known)) if len(known) else "Leave it out."
        raise ScenarioError(f"plot: {option} cannot be {quoted(name)} here. {remedy}")
    return name


def _courses(source: xr.Dataset, patch: str | None) -> tuple[xr.DataArray | None, xr.DataArray | None]:
    """The runs by engine, statistic, time and compartment, and the ODE by the last two."""

    def placed(people: xr.DataArray) -> xr.DataArray:
        return people.sum("patch") if patch is None else people.sel(patch=patch)

    if source.attrs.get("study") == "validate":
        return source["mean"].expand_dims(engine=[""], statistic=["mean"]), source["ode"]
    if "summary" in source:
        runs = source["total"] if patch is None else source["summary"].sel(patch=patch)
        return runs if "engine" in runs.dims else runs.expand_dims("engine"), placed(source["ode"])
    people = placed(source["people"])
    people = people.squeeze("replicate") if people.sizes.get("replicate") == 1 else people
    if "replicate" not in people.dims:
        return (people.expand_dims(engine=[""], statistic=["mean"]), None) if "seed" in source.attrs else (None, people)
    values = [
        people.mean("replicate"),
        people.std("replicate"),
        *people.quantile(list(QUANTILES.values()), "replicate"),
    ]
    runs = xr.concat([part.reset_coords(drop=True) for part in values], "statistic")
    return runs.assign_coords(statistic=STATISTICS).expand_dims(engine=[""]), None


def _over_time(ax: Axes, runs: xr.DataArray | None, ode: xr.DataArray | None, names: list[str], time: str) -> Legend:
    legend: Legend = {}
    colours = cycle(COLOURS)
    for name in names:
        for engine in runs if runs is not None else ():
            label = f"{name}, {engine['engine'].item()}" if runs is not None and len(runs) > 1 else name
            legend[label] = band(ax, engine.sel(compartment=name), next(colours))
        if ode is not None:
            [line] = ax.plot(ode["time"], ode.sel(compartment=name), **THEORY)
            if runs is None and len(names) > 1:
                line.set_color(next(colours))
                legend[name] = line
    if ode is not None and (runs is not None or len(names) == 1):
        legend["ODE"] = line
    ax.set(xlabel=time, ylabel="Number")
    ax.yaxis.set_major_formatter(people_ticks())
    return legend


def _graph(ax: Axes, scenario: Scenario) -> Legend:
    patches, system = PatchMap(ax, scenario), system_of(scenario)
    patches.show_shares(system.tally(system.initial))
    return patches.legend if patches.has_pies else {}


def _before_and_after(ax: Axes, results: xr.Dataset) -> Legend:
    from experiments.output.netcdf import stored_scenario

    infected = list(stored_scenario(results, "results").infected)
    cases = results["ode"].sel(compartment=infected).sum(["patch", "compartment"])
    ax.set(xlabel=time_label(results["time"].attrs["unit"]), ylabel="Infected")
    return {when.capitalize(): ax.plot(cases["time"], cases.sel(control=when))[0] for when in ("before", "after")}
