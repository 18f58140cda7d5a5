"""The table and the figures of `run` by stratum."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from experiments.reports.document import Block, Picture
from experiments.reports.strata_figures import attack_rates, name_groups
from experiments.reports.style import legend_above, literal, over_time, panels, people_ticks
from experiments.studies.run.figures import bands
from experiments.studies.run.summary import denominators
from patchmodel import Scenario

_MOST_PANELS = 20


def over_strata(results: xr.Dataset, scenario: Scenario) -> xr.Dataset:
    """What the study would hold without strata, as far as the figures need it."""
    if not (keys := list(scenario.strata)):
        return results
    totals = {name: results[name].sum(keys) for name in ("ode", "ode_incidence")}
    return results.drop_dims(keys).assign(totals).rename(patch_total="summary")


def strata_table(results: xr.Dataset, scenario: Scenario) -> pd.DataFrame:
    """One row for each engine and label."""
    parts = []
    for key in scenario.strata:
        table = results[f"cases_by_{key}"].to_dataset("statistic")
        table = table.assign(ode=results[f"ode_cases_by_{key}"], people=results[f"people_by_{key}"])
        rows = table.to_dataframe(["engine", key]).reset_index().rename(columns={key: "label"})
        rows.insert(1, "key", key)
        parts.append(rows)
    return pd.concat(parts)


def pictures(results: xr.Dataset, scenario: Scenario, key: str) -> list[Block]:
    people = denominators(results, scenario, key)
    has_rates = bool(people.notnull().any())
    figure, [ax] = panels(1, height=2.2)
    legend_above(figure, attack_rates(ax, results[f"ode_cases_by_{key}"], results[f"cases_by_{key}"], people.values))
    of_whom = ", as a proportion of its people at the start" if has_rates else ""
    attack = f"The initial cases and every infection in a group{of_whom}."
    if people.size <= _MOST_PANELS:
        curves = Picture(f"by_{key}", _curves(results, key), f"Infected people in each {key} group, over all patches.")
    else:
        shades = _shades(results, key, people if has_rates else None)
        curves = Picture(f"by_{key}", shades, f"The infected in each {key} group{of_whom}.")
    return [Picture(f"attack_by_{key}", figure, attack), curves]


def _curves(results: xr.Dataset, key: str) -> Figure:
    labels = results[key].values
    figure, axes = panels(len(labels), height=1.7 if len(labels) < 7 else 1.25, sharey=len(labels) > 6)
    for k, ax in enumerate(axes):
        legend = bands(ax, results[f"infected_by_{key}"][{key: k}], results[f"ode_infected_by_{key}"][{key: k}])
        ax.set_title(literal(str(labels[k]), 24))
    axes[0].autoscale(axis="y")  # shared axes were fixed when only the first had been drawn
    axes[0].set_ylim(bottom=0)
    return over_time(figure, results, f"Infected, by {literal(key, 20)}", legend)


def _shades(results: xr.Dataset, key: str, people: xr.DataArray | None) -> Figure:
    counts = {"ODE": results[f"ode_infected_by_{key}"]}
    for engine in results["engine"].values:
        counts[f"{engine}, mean"] = results[f"infected_by_{key}"].sel(engine=engine, statistic="mean")
    shades = {title: (one if people is None else one / people).values.T for title, one in counts.items()}
    highest = max(np.nan_to_num(one).max() for one in shades.values()) or 1
    figure, axes = panels(len(shades), len(shades), height=3, sharey=True)
    for (title, one), ax in zip(shades.items(), axes, strict=True):
        times, rows = results["time"].values, np.arange(results.sizes[key])
        mesh = ax.pcolormesh(times, rows, one, vmin=0, vmax=highest, cmap="Blues", rasterized=True)
        ax.set(title=literal(title), xlim=(times[0], times[-1]))
    name_groups(axes[0].yaxis, results[key].values, 18)
    axes[0].set_ylabel(literal(key))
    over_time(figure, results, "", {})
    label, ticks = ("Infected", people_ticks()) if people is None else ("Proportion infected", PercentFormatter(1))
    figure.colorbar(mesh, ax=axes, label=label, format=ticks, aspect=35, shrink=0.7)
    return figure
