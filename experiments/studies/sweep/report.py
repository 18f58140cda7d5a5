"""The report of `epipatch sweep`."""

from pathlib import Path

import xarray as xr

from experiments.reports.document import Block, Picture, Section
from experiments.reports.provenance import write_study_report
from experiments.reports.style import house_style
from experiments.storage.netcdf import findings_of
from experiments.studies.sweep import figures
from experiments.studies.sweep.estimates import LASTING
from experiments.studies.sweep.findings import Findings
from experiments.studies.sweep.headline import headline_sections
from patchmodel import Scenario

_MOST_PARAMETERS = 12
_BY_PATCH = {"patches_reached", "outbreak_spread"}


def write_sweep_report(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    findings: Findings = findings_of(results)
    with house_style():
        sections = [Section("Outcomes", _outcomes(scenario, results)), *headline_sections(findings)]
        if results["branching"].notnull().any():
            caption = (
                "Each dot is a parameter set, with its 95% confidence interval. The branching process holds for a "
                "large population and a long time, so dots leave the diagonal where R0 is near 1 or people are few."
            )
            if "classes" in findings:
                caption += " They also leave it because the theory knows nothing of what the class adds."
            sections.append(Section("Runs and theory", [Picture("theory", figures.against_theory(results), caption)]))
    step = f" and a step of {findings['step']:g}" if findings["step"] else ""
    details = (
        f"Every set has the seed {findings['seed']}{step}, so neighbouring sets share some of their sampling error. "
        'The model above is as it was given, before any set. The command "epipatch sweep sweep.nc" repeats this study.'
    )
    write_study_report(folder, "Sweep", scenario, results, sections, details)


def _outcomes(scenario: Scenario, results: xr.Dataset) -> list[Block]:
    varied = figures.varied_parameters(results)
    known = results["estimate"].sel(bound="estimate").notnull().any("set")
    names = [
        name
        for name in results["outcome"].values.tolist()
        if known.sel(outcome=name) and (name not in _BY_PATCH or scenario.patches[1:])
    ]
    meaning = (
        "Sizes, peaks and times are means. The final size counts the initial cases and every infection up to the "
        "end. An outbreak is a run that reaches the threshold given below, and it spreads if "
        "it reaches a patch other than its first."
    )
    lasting = [name for name in names if name in LASTING]
    others = [name for name in names if name not in LASTING]
    if len(lasting) == 1:  # nothing was asked about it
        lasting, others = [], names
    if len(varied) in (1, 2):
        draw = figures.curves if len(varied) == 1 else figures.maps
        how_long = "The time to extinction counts only up to the end. The persistence time is that once established."
        first = [Picture("lasting", draw(results, varied, lasting), how_long)] if lasting else []
        return [*first, Picture("outcomes", draw(results, varied, others), meaning)]
    caption = "Each dot is a parameter set, so all other parameters vary too."
    return [
        Picture(name, figures.scatters(results, varied[:_MOST_PARAMETERS], name), caption)
        for name in (*lasting, "died_out_early", "final_size", "peak")
        if varied
    ]
