"""A Mesa model's patches and people, as a component of Mesa's own page."""

from functools import lru_cache
from typing import Any

from matplotlib.figure import Figure

from abm import PatchModel
from abm.engines.mesa.whereabouts import counts_of, whereabouts
from experiments.reports.patch_map import MOST_DOTS, PatchMap
from experiments.reports.style import house_style, legend_above
from patchmodel import Scenario, ScenarioError


def draw_patches(model: PatchModel) -> Any:
    """The patch network with its people, for `SolaraViz(model, components=[draw_patches])`."""
    try:
        import solara
    except ImportError:
        raise ScenarioError('draw_patches needs Solara. In the clone, run: pip install ".[app]"') from None
    with house_style():
        figure, patches = _empty_map(model.epidemic)
        counts = counts_of(model)
        if patches.has_pies and counts.sum() <= MOST_DOTS:
            patches.show_people(*whereabouts(model))
        else:
            patches.show_proportions(counts)
        figure.axes[0].set_title(f"Time {model.now:g}")
        # A new object in every call, or Solara would take the figure to be unchanged.
        return solara.FigureMatplotlib(figure, dependencies=[object()], format="png")


@lru_cache(maxsize=4)
def _empty_map(scenario: Scenario) -> tuple[Figure, PatchMap]:
    """Kept, since laying out a large network is slow."""
    figure = Figure(figsize=(5, 4), dpi=110, layout="constrained")
    patches = PatchMap(figure.subplots(), scenario)
    if patches.has_pies:
        legend_above(figure, patches.legend, columns=6)
    return figure, patches
