"""The tables, figures and report of `epipatch compare`."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from experiments.cautions import collected_cautions
from experiments.contrast.headline import LABELS, headline_sections
from experiments.output.document import Picture, Section
from experiments.output.netcdf import findings_of, stored_scenario
from experiments.output.provenance import model_section, write_study_report
from experiments.output.spreadsheet import write_csv
from experiments.output.style import COLOURS, THEORY, house_style, legend_above, panels, people_ticks, time_label
from ode_reference.dynamics.solution import people_over_time
from patchmodel import Scenario, ScenarioError

_MOST_DOTS = 5000


def write_comparison(folder: Path, a: Scenario, results: xr.Dataset) -> None:
    findings, b = findings_of(results), stored_scenario(results, "B", variable="scenario_b")
    write_csv(results[list(LABELS)].to_dataframe(["replicate", "variant"]).reset_index(), folder / "pairs.csv")
    rows = [
        [
            name,
            found["a"]["estimate"],
            found["b"]["estimate"],
            change["estimate"],
            *change["interval"],
            found["variance_saved"],
        ]
        for name, found in findings["outcomes"].items()
        for change in [found["difference"]]
    ]
    columns = ["outcome", "a", "b", "difference", "difference_low", "difference_high", "variance_saved"]
    write_csv(pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[1:], float)), folder / "differences.csv")
    differences, pairing = headline_sections(findings)
    with house_style():
        overview = Picture(
            "outcomes",
            _overview(a, b, results),
            "Left: each scenario's ODE. The others: the share of runs with at most this final size, and this peak.",
        )
        pairs = Picture(
            "pairs",
            _pairs(results),
            "Each dot is a pair of runs on one seed; below the diagonal B has fewer. The more the dots follow one "
            "line, the more the pairing saves. A single pair does not show what B would have done in that very run.",
        )
    sections = [differences.followed_by(overview), pairing.followed_by(pairs), Section("B", model_section(b).blocks)]
    details = (
        f'Seed {findings["seed"]}. "The model" is A. The command "epipatch compare compare.nc" repeats this study.'
    )
    write_study_report(folder, "Comparison", a, results, sections, details)


def _overview(a: Scenario, b: Scenario, results: xr.Dataset) -> Figure:
    figure, (course, *others) = panels(3)
    legend, levels = {}, np.linspace(0, 1, 501)
    for name, scenario, colour in zip("AB", (a, b), COLOURS, strict=False):
        _draw_ode(course, scenario, colour)
        for ax, outcome in zip(others, ("final_size", "peak"), strict=True):
            values = np.quantile(results[outcome].sel(variant=name).values, levels, method="inverted_cdf")
            [legend[name]] = ax.plot(values, levels, color=colour)
            ax.set(xlabel=LABELS[outcome], ylabel="Runs", xmargin=0.03)
            ax.xaxis.set_major_formatter(people_ticks())
            ax.yaxis.set_major_formatter(PercentFormatter(1))
            ax.locator_params("x", nbins=3)
    legend_above(figure, legend)
    return figure


def _draw_ode(ax: Axes, scenario: Scenario, colour: str) -> None:
    with suppress(ScenarioError), collected_cautions():  # the runs are the result, and do not need it
        infected = people_over_time(scenario).sel(compartment=list(scenario.infected)).sum(["patch", "compartment"])
        ax.plot(infected["time"], infected, color=colour)
        ax.set(xlabel=time_label(infected["time"].attrs["unit"]), ylabel="Infected people")
        ax.yaxis.set_major_formatter(people_ticks())


def _pairs(results: xr.Dataset) -> Figure:
    figure, axes = panels(2, height=2.6)
    for ax, outcome in zip(axes, ("final_size", "peak"), strict=True):
        values = results[outcome].values[:, :_MOST_DOTS]
        ax.plot(*values, ".", color=COLOURS[0], markersize=3, alpha=0.4, rasterized=True)
        ax.plot(*[[0, values.max()]] * 2, **THEORY)
        ax.set(title=LABELS[outcome], xlabel="A", ylabel="B", xmargin=0.03)
        ax.xaxis.set_major_formatter(people_ticks())
        ax.yaxis.set_major_formatter(people_ticks())
    return figure
