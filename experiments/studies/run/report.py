"""The report of `epipatch run`."""

from pathlib import Path

import numpy as np
import xarray as xr

from experiments.reports.document import Block, Picture, Section, Table, number, percent
from experiments.reports.provenance import write_study_report
from experiments.reports.style import house_style
from experiments.storage.netcdf import findings_of
from experiments.studies.run import figures, geography, strata
from experiments.studies.run.findings import Findings
from experiments.studies.run.headline import headline_sections
from patchmodel import Scenario
from patchmodel.calendars import calendar_of, time_in_words
from patchmodel.coordinates import find_coordinates
from patchmodel.errors import counted
from patchmodel.scenario import spec_of, system_of

_MOST_PANELS = 24
_LARGEST_PATCHES = 12
_FEW_PATCHES = 6
_MOST_ROWS = 200


def write_run_report(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    findings: Findings = findings_of(results)
    r0, gaps, died_out, *attack_rates = headline_sections(findings)
    stratified, results = results, strata.over_strata(results, scenario)
    infected = results["ode"].sel(compartment=system_of(scenario).case_compartments).sum("compartment")
    of_hosts = results.isel(compartment=system_of(scenario).hosts)
    runs = counted(findings["replicates"], "run")
    shown = results.isel(compartment=slice(_MOST_PANELS), transition=slice(_MOST_PANELS // 2))
    rest = (
        f" Only the first {_MOST_PANELS} compartments are drawn." if len(scenario.compartments) > _MOST_PANELS else ""
    )
    with house_style():
        totals = Picture(
            "totals",
            figures.totals(shown),
            f"Each compartment summed over all patches. The bands hold the middle 50% and 95% of {runs} at "
            f"each time: they show how runs differ, not how well the mean is known.{rest}",
        )
        gap = Picture(
            "gap",
            figures.gaps(shown),
            "The ensemble mean minus the ODE. Where the band excludes 0 for long, the gap is real: it comes from "
            "the time step, from runs that died out, or from demographic stochasticity, which also shifts "
            "each run's timing and so flattens the mean. The largest gap over many times often reaches 3 "
            "standard errors through sampling error alone.",
        )
        examples = _examples(results, infected)
        counts = "Each transition in all patches, counted per output interval. Initial cases are not incidence."
        if figures.has_irregular_times(results):
            counts += " The intervals differ, so each count is divided by the length of its own."
        sections = [
            Section("The runs and the ODE", [totals]),
            Section(
                "Incidence",
                [Picture("incidence", figures.incidence(shown), counts)] if shown.sizes["transition"] else [],
            ),
            *[
                Section(table.heading, [*strata.pictures(stratified, scenario, key), *table.blocks])
                for key, table in zip(findings.get("strata", {}), attack_rates, strict=True)
            ],
            r0,
            gaps.followed_by(gap),
            died_out.followed_by(examples),
            Section("Where and when", _geography(scenario, of_hosts, infected)),
            Section("Patch by patch", _patches(results, of_hosts, infected)),
        ]
    write_study_report(folder, "", scenario, results, sections, _details(scenario, results))


def _examples(results: xr.Dataset, infected: xr.DataArray) -> Picture:
    first = f"first {counted(results.sizes['example'], 'run')}"
    if "fade_outs" in results:
        return Picture("runs", figures.single_runs(results, infected, can_die_out=False), f"The {first}.")
    return Picture(
        "runs",
        figures.single_runs(results, infected, can_die_out=True),
        f"Left: the {first}. Right: the proportion of all runs with nobody infected from then on, whether the "
        "disease died out early or after an outbreak.",
    )


def _geography(scenario: Scenario, results: xr.Dataset, infected: xr.DataArray) -> list[Block]:
    if results.sizes["patch"] <= _FEW_PATCHES or not scenario.infected:
        return []
    caption = "A patch is reached at the first output time with an infected person in it, visitors included."
    blocks: list[Block] = [Picture("arrivals", geography.arrivals(results, infected), caption)]
    parameters = {name: value for name, value in scenario.parameters.items() if isinstance(value, np.ndarray)}
    if places := find_coordinates(parameters, parameters.__getitem__):
        caption = "Larger dots have more people. Grey ones are reached in fewer than half of the runs."
        blocks.insert(0, Picture("map", geography.arrival_map(results, places), caption))
    return blocks


def _patches(results: xr.Dataset, of_hosts: xr.Dataset, infected: xr.DataArray) -> list[Block]:
    patches, compartments = results.sizes["patch"], results.sizes["compartment"]
    if patches == 1:
        return []
    people = of_hosts["ode"][0].sum("compartment").values
    by_size = np.lexsort((-infected.values[0], -people))
    if patches <= _FEW_PATCHES and compartments <= 4:
        caption = "Each compartment in each patch. Travellers count where they are."
        return [
            Picture("patches", figures.every_patch(results), caption),
            _peaks(results, infected, np.arange(patches)),
        ]
    # Of equally large patches, a spread from the first to peak to the last says more than neighbours do.
    if np.ptp(people) <= 1e-9 * people.max() and patches > _LARGEST_PATCHES:
        by_peak = np.argsort(infected.values.argmax(axis=0), kind="stable")
        chosen = by_peak[np.linspace(0, patches - 1, _LARGEST_PATCHES).astype(int)]
        which = f"{len(chosen)} patches, from the first to peak in the ODE to the last"
    else:
        chosen = by_size[:_LARGEST_PATCHES]
        which = "each patch" if len(chosen) == patches else f"the {len(chosen)} most populous patches"
    return [
        Picture(
            "spread",
            figures.prevalence_map(of_hosts, infected),
            "The proportion of those present who are infected.",
        ),
        Picture("patches", figures.chosen_patches(results, infected, chosen), f"Infected people in {which}."),
        _peaks(results, infected, by_size[:_MOST_ROWS]),
    ]


def _peaks(results: xr.Dataset, infected: xr.DataArray, patches: np.ndarray) -> Table:
    curves = {"ODE": infected.values}
    for engine in results["engine"].values:
        curves[f"{engine} mean"] = results["infected"].sel(engine=engine, statistic="mean").values
    times, names, people = (
        results["time"].values,
        results["patch"].values,
        results["ode"].values[0].sum(axis=1),
    )
    rows = []
    for k in patches:
        peaks = [
            (number(curve[:, k].max()), time_in_words(times[curve[:, k].argmax()], calendar_of(results["time"].attrs)))
            for curve in curves.values()
        ]
        rows.append([str(names[k]), number(people[k]), *[text for peak in peaks for text in peak]])
    columns = [
        "Patch",
        "People at time 0",
        *[text for name in curves for text in (f"Most infected, {name}", "at time")],
    ]
    which = "every patch" if len(patches) == len(names) else f"the {len(patches)} most populous patches"
    return Table(columns, rows, folded=f"The peak in {which}" if len(patches) > _LARGEST_PATCHES else "")


def _details(scenario: Scenario, results: xr.Dataset) -> str:
    time = spec_of(scenario).time
    chosen = ", chosen along a pilot run," if time.step is None else ""
    kept = "holds" if "replicate" in results.coords else "leaves out"
    resolution = findings_of(results)["quantile_resolution"]
    rounded = (
        f" Means and deviations are exact, and quantiles are right to {percent(resolution, 1)}." if resolution else ""
    )
    return (
        f"Seed {results.attrs['seed']}; a step of {scenario.step:g}{chosen} under the {time.rule} rule.{rounded} "
        f"runs.nc {kept} the single trajectories. It holds the whole scenario, so the command "
        '"epipatch run runs.nc" repeats this study.'
    )
