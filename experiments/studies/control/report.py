"""The report of `epipatch control`."""

from pathlib import Path

import numpy as np
import xarray as xr

from experiments.reports.document import MOST_ROWS, Block, Picture, Section, Table, folded, number
from experiments.reports.provenance import write_study_report
from experiments.reports.style import house_style
from experiments.storage.netcdf import findings_of
from experiments.studies.control.figures import before_and_after
from experiments.studies.control.findings import Findings
from experiments.studies.control.headline import headline_sections
from patchmodel import Scenario
from patchmodel.scenario import system_of

_MOST_COLUMNS = 6


def write_control_report(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    findings: Findings = findings_of(results)
    verdict, target, confirmation, ranking, types, *vaccination = headline_sections(findings)
    if "ode" in results:
        with house_style():
            caption = "The ODE from the scenario's own initial state. controlled.toml is the scenario on the right."
            confirmation = confirmation.followed_by(
                Picture("control", before_and_after(results["ode"], system_of(scenario).case_compartments), caption)
            )
    sections = [verdict, *vaccination, target.followed_by(*_matrix(results)), confirmation]
    sections += [Section("The measure moves the uninfected too", _moved(results)), ranking, types]
    details = f'Seed {findings["seed"]}. "epipatch control control.nc" repeats this study.'
    write_study_report(folder, "Control", scenario, results, sections, details)


def _matrix(results: xr.Dataset) -> list[Block]:
    if "next_generation" not in results:
        return []
    matrix = results["next_generation"].values
    new = np.flatnonzero(matrix.any(axis=1))
    if not 0 < new.size <= _MOST_COLUMNS:
        return []
    part, labels = results["targeted"].values if "targeted" in results else 0 * matrix, results["infector"].values

    def cell(i: int, j: int) -> str:
        proportion = part[i, j] / matrix[i, j] if matrix[i, j] else 0
        return number(matrix[i, j]) + (
            " (targeted)"
            if proportion > 1 - 1e-6
            else (f" ({number(part[i, j])} targeted)" if proportion > 1e-6 else "")
        )

    return [
        Table(
            ["K: new cases of, per case of", *labels[new]],
            [[labels[i], *[cell(i, j) for j in new.tolist()]] for i in new.tolist()],
        )
    ]


def _moved(results: xr.Dataset) -> list[Block]:
    if "uninfected" not in results:
        return []
    before, after = results["uninfected"].sum(results["uninfected"].dims[3:]).values
    changed = np.argwhere(~np.isclose(before, after, rtol=1e-6, atol=1e-9 * before.max()))
    rows = [
        [
            str(results["patch"].values[i]),
            str(results["compartment"].values[k]),
            number(before[i, k], 6),
            number(after[i, k], 6),
        ]
        for i, k in changed[:MOST_ROWS]
    ]
    table = Table(["Patch", "", "Before", "After"], rows, labels=2, folded=folded(len(changed), "control.nc"))
    return ["Every R0 here is taken at the disease-free state that goes with its own factor.", table] if rows else []
