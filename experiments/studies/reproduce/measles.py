"""Measles in England and Wales before vaccination: fade-outs by a town's size, and the critical community size."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import patchmodel
from experiments.frame.conduct import conduct
from experiments.reports.document import Block, Picture, Section, percent
from experiments.reports.style import COLOURS, Legend, legend_above, panels
from experiments.statistics.confidence_intervals import as_row
from experiments.storage.netcdf import findings_of
from experiments.studies.reproduce.agents import Agents
from experiments.studies.reproduce.claims import Claim, Reproduction
from experiments.studies.sweep.options import Options
from experiments.studies.sweep.study import Sweep
from patchmodel.arrays import Floats
from patchmodel.cautions import collected_warnings

_SOURCE = (
    "The weekly notifications of 954 towns from 1944 to 1965, as summarised in Bjørnstad's R package epimdr2. The "
    "model's rates are the medians of those of He, Ionides and King (2010) for twenty towns, and its imports follow a "
    "regression of theirs on the town's size. 60% of cases are reported. Nothing was fitted to the proportions here."
)
_REPORTING, _YEAR, _REPLICATES = 0.6, 364, 128
_UNFITTED = "The model was not fitted to these data, and gives all towns the same births and reporting."
# Each class of towns: its upper limit, the geometric mean of their sizes, their mean proportion of weeks without a
# reported case, and how the model differs.
_CLASSES = [
    (10_000, 4_644, "0.829", _UNFITTED),
    (30_000, 17_049, "0.618", _UNFITTED),
    (100_000, 48_663, "0.413", _UNFITTED),
    (250_000, 135_318, "0.204", _UNFITTED),
    (500_000, 317_088, "0.072", _UNFITTED),
    (np.inf, 988_782, "0.006", "Several times too high. The model's noise is as strong in a city as in a village."),
]


def reproduce(agents: Agents) -> Reproduction:
    town, (_, typical, observed, _) = patchmodel.load("measles"), zip(*_CLASSES, strict=True)
    sizes = np.union1d(np.geomspace(500, 3.3e6, 14).round(-1), typical)
    alone = patchmodel.load("measles", parameters={"imports": 0}, time={"end": 10 * _YEAR})
    curves, lower = {}, 0.0
    with collected_warnings():  # that the branching process leaves out the imports and the noise
        for label, changes in {"Model": {}, "Model without its noise": {"noise": 0}}.items():
            counted = _sweep(
                agents, town.with_parameters(changes), {"people": sizes}, reporting=_REPORTING, burn_in=8 * _YEAR
            )
            curves[label] = counted["estimate"].sel(outcome="without_cases", bound="estimate").values
        steady = _sweep(
            agents, alone.with_parameters({"noise": 0}), {"size": np.geomspace(1, 16, 3)}, persists_for=10 * _YEAR
        )
        noisy = _sweep(agents, alone, {"size": np.array([100.0])}, persists_for=10 * _YEAR)
    critical = findings_of(steady)["critical"]
    claims = [
        Claim(
            "Without imports or noise: people for it to last ten years in half the runs, and the 95% CI",
            (as_row(critical["value"]) * critical["hosts"]).round(-4),
        ),
        Claim(
            "With noise and no imports: runs among ten million in which it lasts ten years, and the 95% CI",
            noisy["estimate"].sel(outcome="persisted").values.round(2),
        ),
    ]
    for upper, size, published, reason in _CLASSES:
        towns = f"below {upper:,}" if not lower else f"{lower:,} to {upper:,}" if upper < np.inf else f"above {lower:,}"
        claim = Claim(
            f"Weeks without a reported case: {towns}", np.interp(size, sizes, curves["Model"]).round(3), published
        )
        claims.append(claim if claim.agrees else replace(claim, reason=reason))
        lower = upper
    caption = f"The model has {_REPLICATES} runs of 22 years at each size, after a burn-in of 8 years."
    figure = _by_size(sizes, curves, np.array([typical, observed], float), agents.towns)
    blocks = [Picture("fade_outs", figure, caption), *_against_towns(sizes, curves["Model"], agents.towns)]
    return Reproduction(_SOURCE, claims, [Section("Fade-outs by the size of the town", blocks)])


def _sweep(agents: Agents, scenario: patchmodel.Scenario, vary: dict[str, Floats], **more: object) -> xr.Dataset:
    return conduct(Sweep, Options.checked(scenario=scenario, vary=vary, replicates=_REPLICATES, **more), agents.runner)


def _by_size(sizes: Floats, curves: dict[str, Floats], classes: Floats, towns: Floats | None) -> Figure:
    figure, [ax] = panels(1, height=2.8)
    legend: Legend = {}
    if towns is not None:
        [legend[f"{towns.shape[1]:,} towns"]] = ax.plot(*towns, ".", color="0.65", markersize=3, rasterized=True)
    [legend["Means of six classes of towns"]] = ax.plot(*classes, "D", color="black", markersize=5, zorder=4)
    for (label, curve), colour in zip(curves.items(), COLOURS[1::-1], strict=True):
        [legend[label]] = ax.plot(sizes, curve, color=colour, linewidth=1.6)
    ax.set(xscale="log", xlabel="People in the town", ylabel="Weeks without a reported case", ylim=(-0.02, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(figure, legend)
    return figure


def _against_towns(sizes: Floats, curve: Floats, towns: Floats | None) -> list[Block]:
    if towns is None:
        return ["To draw each town, give --towns FILE, a table with the columns size and ext."]
    misses = np.interp(np.log(towns[0]), np.log(sizes), curve) - towns[1]
    return [
        f"Town by town, the model is off by {100 * np.abs(misses).mean():.1f} percentage points on average, and within "
        f"10 points in {percent((np.abs(misses) <= 0.1).mean(), 2)} of them. It gives all towns of one size the same "
        "answer, whatever their neighbours, birth rates and reporting."
    ]
