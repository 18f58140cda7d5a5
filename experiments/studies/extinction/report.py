"""The report of `epipatch extinction`."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from experiments.reports.document import (
    MOST_ROWS,
    OPEN_ROWS,
    Block,
    Picture,
    Section,
    Table,
    folded,
    number,
    percent,
    with_interval,
)
from experiments.reports.provenance import write_study_report
from experiments.reports.style import house_style
from experiments.statistics.confidence_intervals import estimate
from experiments.storage.netcdf import findings_of
from experiments.studies.extinction import figures
from experiments.studies.extinction import figures_over_time as over_time
from experiments.studies.extinction.findings import Findings
from experiments.studies.extinction.headline import STATES, headline_sections
from patchmodel import Scenario
from patchmodel.errors import joined
from patchmodel.scenario import spec_of

_MOST_PANELS = 4


def write_extinction_report(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    findings: Findings = findings_of(results)
    lasting, fade_outs, early, risk, endings, later, exact, rare = headline_sections(findings)
    with house_style():
        pictures = _pictures(results, findings) | _pictures_over_time(results, findings, spec_of(scenario).time.unit)
        sections = [
            *[
                section.followed_by(*[pictures[name] for name in names if name in pictures])
                for section, names in (
                    (lasting, ["path"]),
                    (rare, ["levels"]),
                    (fade_outs.followed_by(*_fade_outs_by_patch(results)), []),
                    (early, ["early"]),
                    (risk, ["risk", "risk_map"]),
                    (endings, ["endings"]),
                    (later, ["survival"]),
                    (exact, ["final_size", "quasi_stationary"]),
                )
            ],
            Section("Where the disease gets to", _patches(results)),
            Section("Where the first case is", _first_cases(results["branching"])),
        ]
    write_study_report(folder, "Extinction", scenario, results, sections, _details(findings))


def _pictures(results: xr.Dataset, findings: Findings) -> dict[str, Picture]:
    pictures = []
    if "died_out_early" in findings["simulation"]:
        caption = (
            "Runs with their 95% confidence intervals, and theory. Steps change the probability, so compare like with "
            "like."
        )
        pictures.append(Picture("early", figures.side_by_side(findings), caption))
    if "survival" in results and not results["censored"].all():
        caption = (
            "The survival curve, with a 95% confidence interval at each time. A tick at its end marks censored runs."
        )
        pictures.append(Picture("survival", figures.survival_curve(results), caption))
    if "final_size" in results:
        figure = figures.distribution(results["final_size"], "Cases in all, the first ones included")
        beyond = findings["exact"]["cases_beyond_table"]
        more = f" More cases than were worked out have a probability of {beyond:.2g}." if beyond > 1e-9 else ""
        pictures.append(Picture("final_size", figure, f"The exact final-size distribution.{more}"))
    if "quasi_stationary" in results:
        figure = figures.distribution(results["quasi_stationary"], "Number infected")
        pictures.append(Picture("quasi_stationary", figure, "The exact long-run distribution while the disease lasts."))
    if "reach" in results:
        caption = (
            "The probability of reaching each level of the splitting by the end, with its 95% confidence interval."
        )
        pictures.append(Picture("levels", figures.levels(results["reach"]), caption))
    return {picture.name: picture for picture in pictures}


def _pictures_over_time(results: xr.Dataset, findings: Findings, unit: str) -> dict[str, Picture]:
    pictures = []
    if "path" in results:
        caption = (
            "The most likely way for the disease to die out, in totals over all patches. Chance takes it against the "
            "ODE's flow, which leads back to the endemic equilibrium."
        )
        pictures.append(Picture("path", over_time.path_to_extinction(results, unit), caption))
    if risk := findings.get("risk"):
        caption = (
            f"One case, among the scenario's uninfected people as they would then be. At each dot there are "
            f"{risk['runs']:,} runs, and an outbreak is {risk['threshold']:,} infected at once. risk.csv has the "
            "theory's values."
        )
        pictures.append(Picture("risk", over_time.risk_curve(results, risk["patch"]), caption))
        if results.sizes["patch"] > 1:
            caption = "The same case in each patch, by the branching process."
            pictures.append(Picture("risk_map", over_time.risk_map(results), caption))
    if "minor_outbreak_ended" in results or "outbreak_over" in results:
        caption = "A minor outbreak is one that dies out early. An outbreak is over if there will be no further case."
        pictures.append(Picture("endings", over_time.endings(results, unit), caption))
    return {picture.name: picture for picture in pictures}


def _fade_outs_by_patch(results: xr.Dataset) -> list[Block]:
    if "without_cases" not in results or results.sizes["patch"] == 1:
        return []
    columns: dict[str, tuple[str, Callable[..., str]]] = {
        "Intervals without a case": ("without_cases", percent),
        "Rate of fade-outs": ("fade_out_rate", _short),
    }
    return [_patch_table(results, columns)]


def _patch_table(results: xr.Dataset, columns: Mapping[str, tuple[str, Callable[..., str]]]) -> Table:
    rows = [
        [str(patch)]
        + [with_interval(estimate(*results[name].values[k], runs=0), show) for name, show in columns.values()]
        for k, patch in enumerate(results["patch"].values[:MOST_ROWS])
    ]
    return Table(["Patch", *columns], rows, folded=folded(results.sizes["patch"], "patches.csv"))


def _short(value: float) -> str:
    return number(value, 3)


def _patches(results: xr.Dataset) -> list[Block]:
    if "reached" not in results or results.sizes["patch"] == 1:
        return []
    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "Reached": ("reached", percent),
        "Median arrival, if reached": ("median_arrival", number),
        "Runs with a local fade-out": ("faded_locally", percent),
        "Local fade-outs per run": ("mean_fade_outs", _short),
    }
    caption = (
        "With 95% confidence intervals. A patch is reached when one of its residents is infected, or an infected "
        "person moves in. It has a local fade-out when it loses the last of them while the disease lives on elsewhere."
    )
    return [Picture("patches", figures.patches(results), caption), _patch_table(results, columns)]


def _first_cases(branching: xr.DataArray) -> list[Block]:
    if branching.isnull().all():
        return []
    shown = branching.isel(compartment=slice(_MOST_PANELS)).dropna("at", how="all").dropna("process", how="all")
    if shown.sizes["at"] == 2 and np.allclose(shown[0], shown[1], atol=1e-7):
        shown = shown[:1]
    shown, place = _with_strata_as_patches(shown)
    cases = shown.stack(version=("at", "process"), case=("patch", "compartment")).T
    columns = [f"{process.capitalize()}, {STATES[at]}" for at, process in cases["version"].values]
    rows = [
        [*map(str, case), *[percent(probability, 5) for probability in probabilities]]
        for case, probabilities in zip(cases["case"].values[:MOST_ROWS], cases.values, strict=False)
    ]
    blocks: list[Block] = [
        "The probability that a single case, at home in a large population, leaves nobody infected, by the branching "
        "process. It is introduced at time 0."
    ]
    if len(cases) > OPEN_ROWS:
        caption = f"The theory is taken {STATES[shown['at'].values[0]]}."
        blocks.append(Picture("first_cases", figures.first_cases(shown[0], place), caption))
    return [*blocks, Table([place, "Case", *columns], rows, labels=2, folded=folded(len(cases), "theory.csv"))]


def _with_strata_as_patches(branching: xr.DataArray) -> tuple[xr.DataArray, str]:
    """With words for what the patches then stand for."""
    if not (keys := branching.dims[4:]):
        return branching, "Patch"
    rows = branching.stack(row=("patch", *keys)).transpose("at", "process", "row", "compartment")
    first = int(branching.sizes["patch"] == 1)
    labels = [", ".join(map(str, row[first:])) for row in rows["row"].values]
    coords = {name: labels if name == "patch" else branching[name].values for name in branching.dims[:4]}
    return xr.DataArray(rows.values, coords, list(coords)), joined(["Patch", *map(str, keys)][first:])


def _details(findings: Findings) -> str:
    clock = f"in steps of {findings['step']:g}" if findings["step"] else "exact in continuous time"
    return (
        f"Seed {findings['seed']}; {findings['engine']}, {clock}. Proportions have Clopper-Pearson confidence "
        "intervals, medians "
        'those of order statistics, and means Student\'s. "epipatch extinction extinction.nc" repeats this study.'
    )
