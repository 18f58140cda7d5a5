"""The page's two pictures. Each keeps its figure, and redraws only what has changed."""

import io

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from epipatch.app.backdrop import Backdrop
from epipatch.app.live import Live
from epipatch.app.theory import one_at_a_time
from experiments.reports.patch_map import PatchMap
from experiments.reports.style import (
    THEORY,
    axis_label,
    band,
    house_style,
    legend_above,
    literal,
    people_ticks,
    status_colours,
)
from experiments.reports.time_axis import mark_interventions, show_dates
from patchmodel import Scenario
from patchmodel.labels import coordinates
from patchmodel.scenario import system_of

_MOST_PANELS = 6


class MapPicture:
    def __init__(self, scenario: Scenario) -> None:
        with one_at_a_time, house_style():
            self._figure = _blank()
            self._map = PatchMap(self._figure.subplots(), scenario)
            if self._map.has_pies:
                legend_above(self._figure, self._map.legend, columns=6)

    def png(self, live: Live) -> bytes:
        with one_at_a_time, house_style():
            if live.people and self._map.has_pies:
                self._map.show_people(*live.people)
            else:
                self._map.show_proportions(live.counts)
            return png_of(self._figure)


class CoursePicture:
    """A panel for each compartment, or of many, for the first few with the infected among them."""

    def __init__(self, scenario: Scenario, backdrop: Backdrop | None) -> None:
        names, colours = scenario.compartments, status_colours(scenario.compartments, scenario.infected)
        shown = np.sort(np.argsort(~system_of(scenario).infected, kind="stable")[:_MOST_PANELS]).tolist()
        time = xr.Dataset(coords=coordinates(scenario, marked=True))["time"]
        with one_at_a_time, house_style():
            self._figure, self._lines = _blank(), {}
            axes = self._figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
            for k, ax in zip(shown, axes, strict=True):
                if backdrop:
                    band(ax, backdrop.statistics[..., k].drop_sel(statistic="mean"), colours[k])
                    ax.plot(scenario.times, backdrop.ode[:, k], **THEORY | {"linewidth": 0.9})
                [line] = ax.plot(
                    [], [], color=colours[k], marker="o", markevery=[-1], markersize=4, zorder=6, clip_on=False
                )
                self._lines[k] = ax, line, ax.get_ylim()[1] if backdrop else 1.0
                ax.set(ylabel=literal(names[k], 12), xlim=(0, scenario.times[-1]))
                ax.yaxis.set_major_formatter(people_ticks())
                ax.locator_params("y", nbins=3)
                show_dates(ax, time)
                mark_interventions(ax, time, named=ax is axes[0])
            axes[-1].set_xlabel(axis_label(time))
            self._figure.align_ylabels()
            legend = {"This run": Line2D([], [], color="0.3"), "ODE": Line2D([], [], **THEORY)}
            runs = {f"50% and 95% of {backdrop.runs} runs": Patch(color="0.8")} if backdrop else {}
            legend_above(self._figure, legend | runs)

    def png(self, live: Live) -> bytes:
        times = list(live.times)
        totals = np.array(live.totals[: len(times)])
        with one_at_a_time, house_style():
            for k, (ax, line, top) in self._lines.items():
                line.set_data(times, totals[:, k])
                ax.set_ylim(0, max(top, 1.05 * totals[:, k].max()))
            return png_of(self._figure)


def _blank() -> Figure:
    return Figure(figsize=(4.6, 4.4), dpi=140, layout="constrained")


def png_of(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=figure.dpi, pil_kwargs={"compress_level": 1})
    figure.set_layout_engine(None)  # laying out is the slow part, and once is enough
    return file.getvalue()
