"""The tables, figures and report of `epipatch compare`."""

from pathlib import Path

import pandas as pd
import xarray as xr

from experiments.reports.document import Picture, Section
from experiments.reports.provenance import model_section, write_study_report
from experiments.reports.style import house_style
from experiments.statistics.confidence_intervals import as_row
from experiments.storage.netcdf import findings_of, stored_scenario
from experiments.storage.spreadsheet import write_csv
from experiments.studies.compare import figures
from experiments.studies.compare.findings import Findings
from experiments.studies.compare.headline import headline_sections
from patchmodel import Scenario


def write_comparison(folder: Path, a: Scenario, results: xr.Dataset) -> None:
    findings: Findings = findings_of(results)
    b = stored_scenario(results, "B", variable="scenario_b")
    write_csv(
        results[list(findings["outcomes"])].to_dataframe(["replicate", "variant"]).reset_index(), folder / "pairs.csv"
    )
    rows = [
        [
            name,
            found["a"]["estimate"],
            found["b"]["estimate"],
            *as_row(found["difference"]),
            found["variance_saved"],
        ]
        for name, found in findings["outcomes"].items()
    ]
    columns = ["outcome", "a", "b", "difference", "difference_low", "difference_high", "variance_saved"]
    write_csv(pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[1:], float)), folder / "differences.csv")
    differences, saving, *strata = headline_sections(findings)
    with house_style():
        overview = Picture(
            "outcomes",
            figures.overview(a, b, results),
            "Left: each scenario's ODE. The others: the proportion of runs with at most this final size, and this "
            "peak.",
        )
        pairs = Picture(
            "pairs",
            figures.pairs(results),
            "Each dot is a pair of runs on one seed; below the diagonal B has fewer. The more the dots follow one "
            "line, the more common random numbers save. A single pair does not show what B would have done in that "
            "very run.",
        )
    sections = [
        differences.followed_by(overview),
        *strata,
        saving.followed_by(pairs),
        Section("B", model_section(b).blocks),
    ]
    details = (
        f'Seed {findings["seed"]}. "The model" is A. The command "epipatch compare compare.nc" repeats this study.'
    )
    write_study_report(folder, "Comparison", a, results, sections, details)
