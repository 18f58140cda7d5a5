"""The report of `epipatch validate`."""

from pathlib import Path

import xarray as xr

from experiments.reports.document import Picture
from experiments.reports.provenance import write_study_report
from experiments.reports.style import house_style
from experiments.storage.netcdf import findings_of
from experiments.studies.validate import figures
from experiments.studies.validate.findings import Findings
from experiments.studies.validate.headline import headline_sections
from patchmodel import Scenario
from patchmodel.scenario import system_of

_MOST_PANELS = 12


def write_validation_report(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    findings: Findings = findings_of(results)
    verdict, causes, variance, convergence, r0 = headline_sections(findings)
    shown = results.isel(compartment=slice(_MOST_PANELS))
    rest = (
        f" Only the first {_MOST_PANELS} compartments are drawn." if len(scenario.compartments) > _MOST_PANELS else ""
    )
    with house_style():
        caption = f"The verdict is on each compartment's total and on its people in each patch.{rest}"
        verdict = verdict.followed_by(Picture("courses", figures.courses(shown), caption))
        caption = (
            "The causes add up to the whole gap. The time step is the chain-binomial model's deterministic limit minus "
            "the ODE. Runs that died out move the mean away from that of the other runs. What then remains is due to "
            "the finite population, and holds the sampling error too."
        )
        causes = causes.followed_by(Picture("causes", figures.causes(shown, findings["verdict"]["tolerance"]), caption))
        if "variance" in results:
            caption = (
                "The approximation holds where fluctuations are small beside the counts. With few first cases, "
                "stochasticity shifts whole epidemics in time, and it can be far off."
            )
            variance = variance.followed_by(Picture("variance", figures.spread(shown), caption))
        if findings["convergence"]:
            caption = (
                f"Population: {findings['convergence']['population']['runs']:,} binomial runs at each size against "
                "their limit; the mean is averaged over time, and left out where it is lost in sampling error. "
                "Step: binomial among so many people that stochasticity plays no part, against the ODE. eps: the ODE "
                "with all movement 1 / eps times as fast, against the aggregated one. Lines are fitted to the last "
                "three points."
            )
            picture = Picture("convergence", figures.convergence(findings["convergence"]), caption)
            convergence = convergence.followed_by(picture)
        if findings["r0"]["measured"]:
            r0 = r0.followed_by(
                "Cases are put into the disease-free state and followed until they recover, over four generations. "
                "The uninfected are held as they are: in a live run they are used up, and the count falls short."
            )
        if "single_patch_mean" in results:
            caption = "The scenario, and the same people in a single patch."
            figure = figures.single_patch(results, system_of(scenario).case_compartments)
            r0 = r0.followed_by(Picture("single_patch", figure, caption))
    details = f'Seed {findings["seed"]}. "epipatch validate validation.nc" repeats this study.'
    write_study_report(folder, "Validation", scenario, results, [verdict, causes, variance, convergence, r0], details)
