"""How a notebook shows a study's result."""

import xarray as xr

from experiments.reports.document import Caution, Section
from experiments.reports.page import as_fragment
from experiments.reports.users_classes import classes_section
from experiments.storage.netcdf import findings_of
from experiments.studies import STUDIES, study_named


def result_html(results: xr.Dataset, data: str) -> str:
    """The findings, above xarray's own view of the `data`."""
    if results.attrs.get("study") not in STUDIES:
        return data
    try:
        findings = findings_of(results)
        warnings = Section("Read with care", list(map(Caution, findings["warnings"])))
        sections = [warnings, classes_section(findings), *study_named(results.attrs["study"]).headline(findings)]
    except KeyError:  # its attributes were changed, or it is from a release that found less
        return data
    return f"{as_fragment(sections)}<details><summary>The data</summary>{data}</details>"
