"""The patches with their people: a dot for each, or if they are too many, their proportions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import PowerNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from experiments.reports.patch_layout import make_layout
from experiments.reports.style import Legend, literal, status_colours
from patchmodel import Scenario
from patchmodel.arrays import Floats, Ints
from patchmodel.scenario import system_of

MOST_DOTS = 3000
_MOST_PIES, _MOST_NAMES = 150, 30
_ARC = np.linspace(0, 1, 40)
_PLASTIC = 1.324717957244746  # its powers spread any run of whole numbers evenly over a square


class PatchMap:
    """Draws the graph once. Each `show_` replaces the people on it."""

    def __init__(self, ax: Axes, scenario: Scenario) -> None:
        self._ax, self._layout = ax, make_layout(scenario)
        self._hosts, self._infected = system_of(scenario).hosts, system_of(scenario).cases
        self._colours = np.array(status_colours(scenario.compartments, scenario.infected))
        self._people: Collection | None = None
        centres, radii, edges = self._layout
        self.has_pies = len(centres) <= _MOST_PIES
        ax.add_collection(LineCollection(list(centres[edges]), colors="0.75", linewidths=0.8, zorder=0))
        ax.add_collection(self._discs(facecolors="0.96", edgecolors="0.6", linewidths=0.5 * self.has_pies))
        if len(radii) <= _MOST_NAMES:
            for name, (x, y), radius in zip(scenario.patches, centres, radii, strict=True):
                ax.text(x, y - radius - 0.03, literal(name, 16), ha="center", va="top", fontsize=8 - len(radii) / 12)
        low, high = centres.min(axis=0) - 0.55, centres.max(axis=0) + 0.45
        ax.set(xlim=(low[0] + 0.1, high[0]), ylim=(low[1], high[1]), aspect="equal")
        ax.set_axis_off()
        self.legend: Legend = {
            name: Line2D([], [], color=colour, marker="o", linestyle="")
            for name, colour, is_host in zip(scenario.compartments, self._colours, self._hosts, strict=True)
            if is_host
        }
        # The root shows the first few cases, and a fixed scale lets one moment be compared with another.
        self._shades = ScalarMappable(PowerNorm(0.5, 0, 1), "OrRd")
        if not self.has_pies:
            ticks = [0, 0.01, 0.1, 0.25, 0.5, 1]
            ax.figure.colorbar(
                self._shades, ax=ax, label="Infected", ticks=ticks, format=PercentFormatter(1, 0), shrink=0.7
            )

    def show_people(self, ids: Ints, patch: Ints, status: Ints) -> None:
        """Each keeps their spot in whichever patch they are, so that the eye can follow them."""
        centres, radii, _ = self._layout
        ids, patch, status = (column[self._hosts[status]] for column in (ids, patch, status))
        angle, reach = 2 * np.pi * (ids / _PLASTIC % 1), 0.94 * radii[patch] * np.sqrt(ids / _PLASTIC**2 % 1)
        spots = centres[patch] + reach[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        width = float(np.clip(0.8 * np.sqrt((radii**2).sum() / max(ids.size, 1)), 0.01, 0.08))
        order = np.argsort(self._infected[status], kind="stable")  # the infected on top
        self._replace(self._discs(spots[order], width, facecolors=self._colours[status[order]], linewidths=0))

    def show_proportions(self, people: Floats) -> None:
        """`people` is by patch and compartment."""
        centres, radii, _ = self._layout
        people = people * self._hosts
        proportions = people / np.maximum(people.sum(axis=1, keepdims=True), 1e-300)
        if not self.has_pies:
            self._replace(self._discs(facecolors=self._shades.to_rgba(proportions @ self._infected), linewidths=0))
            return
        patch, status = np.nonzero(proportions)
        angles = 2 * np.pi * (proportions.cumsum(axis=1)[patch, status, None] - proportions[patch, status, None] * _ARC)
        arcs = radii[patch, None, None] * np.stack([np.sin(angles), np.cos(angles)], axis=-1)
        wedges = centres[patch, None] + np.pad(arcs, ((0, 0), (1, 0), (0, 0)))
        self._replace(PolyCollection(list(wedges), facecolors=self._colours[status], linewidths=0))

    def _discs(self, spots: Floats | None = None, width: float | None = None, **look: object) -> Collection:
        spots, widths = self._layout.centres if spots is None else spots, width or 2 * self._layout.radii
        return EllipseCollection(
            widths, widths, 0, units="xy", offsets=spots, offset_transform=self._ax.transData, **look
        )

    def _replace(self, people: Collection) -> None:
        if self._people:
            self._people.remove()
        self._people = self._ax.add_collection(people, autolim=False)
