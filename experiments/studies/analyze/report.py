"""The report of `epipatch analyze`."""

from pathlib import Path

import numpy as np
import xarray as xr

from experiments.reports.document import MOST_ROWS, Block, Picture, Section, Table, folded, number
from experiments.reports.provenance import write_study_report
from experiments.reports.style import house_style
from experiments.storage.netcdf import findings_of
from experiments.studies.analyze import figures
from experiments.studies.analyze.headline import headline_sections
from patchmodel import Scenario


def write_analysis_report(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    r0, alone, equilibria, sensitivity, critical = headline_sections(findings_of(results))
    varied: list[Block] = []
    with house_style():
        if "elasticity" in results and (np.abs(results["elasticity"]) >= 1e-5).any():
            caption = "Each parameter is changed in proportion in all patches, and whatever is defined by it follows."
            sensitivity = sensitivity.followed_by(
                Picture("sensitivity", figures.elasticities(results["elasticity"]), caption)
            )
        if "r0" in results:
            gaps = " Grey or missing parts have no finite R0." if not np.isfinite(results["r0"]).all() else ""
            varied = [
                Picture("r0", figures.r0_figure(results["r0"]), f"The full model's R0. r0.csv has the values.{gaps}")
            ]
    sections = [r0, critical, Section("R0 as the parameters vary", varied), sensitivity, equilibria]
    sections += [Section(f"Equilibria by {key}", _equilibria_by(key, results)) for key in scenario.strata]
    sections += [Section("Equilibria, patch by patch", _equilibria_by("patch", results)), alone]
    details = 'No random numbers were used. "epipatch analyze analysis.nc" repeats this study.'
    write_study_report(folder, "Analysis", scenario, results, sections, details)


def _equilibria_by(key: str, results: xr.Dataset) -> list[Block]:
    kinds = {
        label: results[kind].sum(set(results[kind].dims) - {key, "compartment"}, skipna=False).transpose(key, ...)
        for kind, label in (("disease_free", "Disease-free"), ("endemic", "Endemic"))
        if kind in results
    }
    if not kinds or results.sizes[key] == 1:
        return []
    rows = [
        [str(group), label, *[number(count, 6) for count in people.values[k]]]
        for k, group in enumerate(results[key].values[: MOST_ROWS // len(kinds)])
        for label, people in kinds.items()
    ]
    fold = folded(len(kinds) * results.sizes[key], "equilibria.csv")
    return [
        Table(
            ["Patch" if key == "patch" else key, "", *map(str, results["compartment"].values)],
            rows,
            labels=2,
            folded=fold,
        )
    ]
