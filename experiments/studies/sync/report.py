"""The report of `epipatch sync`."""

from pathlib import Path

import xarray as xr

from experiments.reports.document import Picture
from experiments.reports.provenance import write_study_report
from experiments.reports.style import house_style
from experiments.storage.netcdf import findings_of
from experiments.studies.sync import figures
from experiments.studies.sync.findings import Findings
from experiments.studies.sync.headline import headline_sections
from experiments.studies.sync.options import Options
from patchmodel import Scenario
from patchmodel.scenario import system_of


def write_sync_report(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    findings: Findings = findings_of(results)
    spectra, exponents, spread, runs = headline_sections(findings)
    what = ("Proportion in " if Options.stored(findings["options"]).shares else "") + " + ".join(findings["watched"])
    susceptible = scenario.compartments[system_of(scenario).groups[0][0]]
    with house_style():
        caption = "The ODE at the scenario's own coupling. Patches in step lie on the diagonal, with no difference."
        panels = figures.four_panels(results["ode"], results["level"], what, susceptible)
        spread = spread.followed_by(Picture("four_panels", panels, caption))
        if "spread" in results:
            caption = (
                "Demographic stochasticity keeps the runs' patches further apart than the ODE's, the more so the "
                "fewer people there are."
            )
            runs = runs.followed_by(Picture("spread", figures.spread_curve(results["spread"], findings), caption))
    details = f'Seed {findings["seed"]}, for the runs and any perturbation. "epipatch sync sync.nc" repeats this study.'
    write_study_report(folder, "Synchrony", scenario, results, [spectra, exponents, spread, runs], details)
