"""A study's result shows its findings."""

from importlib import import_module

import xarray as xr

from experiments.output.document import Caution, Section

# The package of each study, whose `headline` puts its findings into words.
PACKAGES = {
    "analyze": "analysis",
    "compare": "contrast",
    "control": "targeting",
    "extinction": "persistence",
    "run": "comparison",
    "sweep": "sweeping",
    "sync": "synchrony",
    "validate": "validation",
}


class Findings(xr.Dataset):
    """A Dataset like any other, but for how a notebook shows it."""

    __slots__ = ("_is_whole",)  # unset in whatever xarray derives from it, for which the findings need not hold

    def _repr_html_(self) -> str:
        from experiments.output.netcdf import findings_of
        from experiments.output.page import as_fragment

        if not hasattr(self, "_is_whole"):
            return super()._repr_html_()
        try:
            findings = findings_of(self)
            headline = import_module(f"experiments.{PACKAGES[self.attrs['study']]}.headline")
            sections = [
                Section("Read with care", list(map(Caution, findings["warnings"]))),
                *headline.headline_sections(findings),
            ]
        except KeyError:  # its attributes were changed, or it is from a release that found less
            return super()._repr_html_()
        return f"{as_fragment(sections)}<details><summary>The data</summary>{super()._repr_html_()}</details>"


def displayed(results: xr.Dataset) -> xr.Dataset:
    findings = Findings(results.data_vars, results.coords, results.attrs)
    findings._is_whole = True
    return findings
