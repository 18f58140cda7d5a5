"""The look that all figures share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib as mpl
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

from experiments.reports.time_axis import mark_interventions, show_dates
from patchmodel.cautions import library_warning_ignored

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_WARM, _COOL = ("#D55E00", "#E69F00", "#CC79A7", "#882255"), ("#0072B2", "#009E73", "#56B4E9", "#777777", "#332288")
THEORY: dict[str, Any] = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 1.1, "zorder": 5}
Legend = dict[str, Artist | tuple[Artist, ...]]
WIDTH = 7.2  # inches: two columns of a journal page
_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.xmargin": 0,
    "axes.prop_cycle": cycler(color=COLOURS),  # not as text, which Solara's copy of the settings does not parse
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.wspace": 0.05,
    "figure.labelsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "text.usetex": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Threads take turns in it, which matplotlib's settings need too."""
    with library_warning_ignored("Glyph .* missing from"), mpl.rc_context(_SETTINGS):
        yield


def panels(count: int, columns: int = 0, height: float = 2.1, **sharing: Any) -> tuple[Figure, list[Axes]]:
    columns = columns or {1: 1, 2: 2, 4: 2}.get(count, 3 if count < 10 else 4)
    rows = math.ceil(count / columns)
    # Laid out at the resolution at which it is saved, or long labels come out wider and are cut.
    figure = Figure(figsize=(WIDTH, rows * height + 0.6), dpi=200, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def band(ax: Axes, statistics: xr.DataArray, colour: str) -> tuple[Artist, ...]:
    """Over time, whichever is there of the mean and the middle 50% and 95% of the runs."""
    times, line = statistics["time"].values, dict(zip(statistics["statistic"].values, statistics.values, strict=True))
    fills = [
        ax.fill_between(times, line[low], line[high], color=colour, alpha=0.17, linewidth=0)
        for low, high in (("q025", "q975"), ("q250", "q750"))
        if low in line
    ]
    return *fills[:1], *(ax.plot(times, line["mean"], color=colour) if "mean" in line else ())


def status_colours(compartments: Sequence[str], infected: Sequence[str]) -> list[str]:
    """Warm for the infected, the last of them red, and cool for the others."""
    warm = dict(zip(reversed([name for name in compartments if name in infected]), cycle(_WARM)))
    cool = dict(zip([name for name in compartments if name not in infected], cycle(_COOL)))
    return [(warm | cool)[name] for name in compartments]


def legend_above(figure: Figure, entries: dict[str, Any], columns: int = 4) -> None:
    labels = [literal(label) for label in entries]
    figure.legend(list(entries.values()), labels, loc="outside upper center", ncols=min(len(labels), columns))


def over_time(figure: Figure, results: xr.Dataset, quantity: str, legend: Legend) -> Figure:
    """Labels panels that all have time across and one quantity up."""
    time = results["time"]
    figure.supxlabel(axis_label(time))
    for k, ax in enumerate(figure.axes):
        show_dates(ax, time)
        if line := mark_interventions(ax, time, named=k == 0):
            legend = legend | {"Intervention": line}
    if quantity:
        figure.supylabel(quantity)
    if legend:
        legend_above(figure, legend, columns=5 if sum(map(len, legend)) < 64 else 4)
    return figure


def label_time(ax: Axes, time: xr.DataArray) -> None:
    """Likewise one pair of axes, once its curves are drawn."""
    ax.set_xlabel(axis_label(time))
    show_dates(ax, time)
    mark_interventions(ax, time, named=True)


def axis_label(time: xr.DataArray) -> str:
    return "Date" if "start" in time.attrs else time_label(time.attrs.get("unit", ""))


def literal(text: str, longest: int = 60) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    text = " ".join(text.split())
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def time_label(unit: str) -> str:
    return f"Time ({literal(unit)})" if unit else "Time"


def people_ticks() -> FuncFormatter:
    def short(value: float, position: int) -> str:
        for size, suffix in ((1e9, " bn"), (1e6, " M")):
            if abs(value) >= size:
                return f"{value / size:.9g}{suffix}".replace("-", "\N{MINUS SIGN}")
        return f"{value:,.9g}".replace("-", "\N{MINUS SIGN}")

    return FuncFormatter(short)
