"""How every study ends."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from experiments.cautions import warn_of
from experiments.notebook.display import displayed
from experiments.output.folder import StudyFolder
from experiments.output.netcdf import with_record
from experiments.progress import Progress
from patchmodel import Scenario


def conclude(
    study: str,
    scenario: Scenario,
    results: xr.Dataset,
    findings: Mapping[str, Any],
    folder: StudyFolder | None,
    write: Callable[[Path, Scenario, xr.Dataset], None],
    progress: Progress,
) -> xr.Dataset:
    """Record how the results were made, write them if there is a folder, and repeat the warnings."""
    results = with_record(results, scenario, study, findings)
    if folder:
        progress("Figures and report", None)
        with folder.writing() as scratch:
            write(scratch, scenario, results)
    warn_of(findings["warnings"])
    return displayed(results)
