"""Where the disease gets to, and when, in a network of many patches."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from experiments.reports.style import COLOURS, THEORY, label_time, literal, panels, time_label
from experiments.studies.run.digest import first_arrival
from patchmodel.coordinates import Coordinates


def arrival_map(results: xr.Dataset, places: Coordinates) -> Figure:
    """The first engine's median arrival and mean peak, with each patch as large as its population."""
    runs, people = results.isel(engine=0), results["ode"].values[0].sum(axis=1)
    mean = runs.sel(statistic="mean")
    peak = (mean["infected"] / mean["summary"].sum("compartment").clip(1e-300)).max("time").values
    area = np.clip(4000 / people.size * (people / max(people.mean(), 1e-300)) ** 0.7, 1, 300)
    unit = time_label(results["time"].attrs["unit"]).lower()
    figure, axes = panels(2, height=2.8)
    order = np.argsort(-people, kind="stable")
    for ax, values, label, colours in zip(
        axes,
        (runs["arrival"].values, 100 * peak),
        (f"Median arrival {unit}", "Most infected at once (%)"),
        ("viridis", "Reds"),
        strict=True,
    ):
        known = order[np.isfinite(values[order])]
        ax.scatter(places.across, places.up, area, "0.85", linewidths=0)
        dots = ax.scatter(
            places.across[known],
            places.up[known],
            area[known],
            values[known],
            cmap=colours,
            linewidths=0.2,
            edgecolors="0.3",
        )
        figure.colorbar(dots, ax=ax, label=label, location="top", shrink=0.8, aspect=30)
        stretch = 1 / max(np.cos(np.radians(np.median(places.up))), 0.1) if places.on_earth else 1
        ax.set_aspect(stretch, adjustable="datalim")
        ax.margins(0.05)
        ax.set_axis_off()
    return figure


def arrivals(results: xr.Dataset, ode_infected: xr.DataArray) -> Figure:
    times, people = results["time"].values, results["ode"].values[0].sum(axis=1)
    ode, unit = np.append(times, np.inf)[first_arrival(ode_infected.values)], time_label(results["time"].attrs["unit"])
    figure, (reached, sizes) = panels(2, height=2.2)
    for engine, colour in zip(results["engine"].values, COLOURS, strict=False):
        median = results["arrival"].sel(engine=engine).values
        reached.plot(
            times,
            np.searchsorted(np.sort(median), times, "right"),
            color=colour,
            label=f"{literal(engine)}, in half of the runs",
        )
        # Where all are equally large, their order says more: it often is their distance.
        across = people if people.max() > 2 * people.min() else np.arange(1, people.size + 1)
        sizes.plot(
            across,
            np.where(np.isfinite(median), median, np.nan),
            ".",
            color=colour,
            ms=2 if people.size > 200 else 5,
            alpha=0.6,
            rasterized=True,
        )
    reached.plot(times, np.searchsorted(np.sort(ode), times, "right"), label="ODE, with one infected", **THEORY)
    reached.set(ylabel="Patches reached", ylim=(0, 1.03 * people.size))
    label_time(reached, results["time"])
    sizes.set(ylabel=f"Median arrival {unit.lower()}", xmargin=0.03, ylim=(0, None))
    sizes.set(**{"xscale": "log", "xlabel": "Population"} if across is people else {"xlabel": "Patch, in their order"})
    figure.legend(loc="outside upper center", ncols=3)
    return figure
