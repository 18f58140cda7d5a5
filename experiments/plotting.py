"""The main figure of a scenario or a result, on one pair of axes."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from experiments.frame.study import Plot
from experiments.reports.courses import draw_courses, in_patch
from experiments.reports.patch_map import PatchMap
from experiments.reports.style import Legend, literal
from experiments.statistics.quantiles import QUANTILES, STATISTICS
from experiments.studies import STUDIES, study_named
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
    figure = _plot_of(source)
    if figure is None:
        raise ScenarioError(
            "plot: there is no single figure of this. Give a Scenario or a whole result; see help(plot)."
        )
    _check_choice("patch", patch, figure.patches)
    _check_choice("what", what, figure.whats)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set_xmargin(0)
    if legend := figure.draw(ax, what, patch):
        below: dict[str, Any] = {} if ax.axison else {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 6}
        ax.legend(list(legend.values()), list(map(literal, legend)), edgecolor="none", **below)
    return ax


def _plot_of(source: Scenario | xr.Dataset) -> Plot | None:
    if isinstance(source, Scenario):
        return Plot(lambda ax, what, patch: _graph(ax, source))
    if not isinstance(source, xr.Dataset):
        return None
    if source.attrs.get("study") in STUDIES:
        return study_named(source.attrs["study"]).plot(source)
    if "people" not in source:
        return None
    return Plot(partial(_people, source), source["compartment"].values.tolist(), source["patch"].values.tolist())


def _check_choice(option: str, name: str | None, known: Sequence[str]) -> None:
    if name is not None and name not in known:
        remedy = suggestion(str(name), known) if known else "Leave it out."
        raise ScenarioError(f"plot: {option} cannot be {quoted(name)} here. {remedy}")


def _people(source: xr.Dataset, ax: Axes, what: str | None, patch: str | None) -> Legend:
    """Of `simulate`, `solve` or `replay`."""
    people = in_patch(source["people"], patch)
    people = people.squeeze("replicate") if people.sizes.get("replicate") == 1 else people
    if "replicate" in people.dims:
        quantiles = people.quantile(list(QUANTILES.values()), "replicate")
        values = [people.mean("replicate"), people.std("replicate"), *quantiles]
        runs = xr.concat([part.reset_coords(drop=True) for part in values], "statistic")
        return draw_courses(ax, runs.assign_coords(statistic=STATISTICS).expand_dims(engine=[""]), None, what)
    if "seed" in source.attrs:
        return draw_courses(ax, people.expand_dims(engine=[""], statistic=["mean"]), None, what)
    return draw_courses(ax, None, people, what)


def _graph(ax: Axes, scenario: Scenario) -> Legend:
    patches, system = PatchMap(ax, scenario), system_of(scenario)
    patches.show_proportions(system.tally(system.initial))
    return patches.legend if patches.has_pies else {}
