"""The report of `epipatch run`."""

from pathlib import Path

import numpy as np
import xarray as xr

from experiments.comparison import figures
from experiments.comparison.headline import headline_sections
from experiments.output.document import Block, Picture, Section, Table, counted, number
from experiments.output.netcdf import findings_of
from experiments.output.provenance import write_study_report
from experiments.output.style import house_style
from patchmodel import Scenario
from patchmodel.scenario import spec_of

_MOST_PANELS = 24
_LARGEST_PATCHES = 12
_MOST_ROWS = 200


def write_run_report(folder: Path, scenario: Scenario, results: xr.Dataset) -> None:
    findings = findings_of(results)
    r0, gaps, died_out = headline_sections(findings)
    infected = results["ode"].sel(compartment=list(scenario.infected)).sum("compartment")
    runs = counted(findings["replicates"], "run")
    shown = results.isel(compartment=slice(_MOST_PANELS))
    rest = f" Only the first {_MOST_PANELS} compartments are drawn." * (len(scenario.compartments) > _MOST_PANELS)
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
            "the time step, from runs that died out, or from chance in a finite population, which also shifts "
            "each run's timing and so flattens the mean. The largest gap over many times often reaches 3 "
            "standard errors by chance alone.",
        )
        examples = Picture(
            "runs",
            figures.single_runs(results, infected),
            f"Left: the first {counted(results.sizes['example'], 'run')}. Right: the share of all runs with nobody "
            "infected from then on, whether the disease died out early or after an outbreak.",
        )
        sections = [
            Section("The runs and the ODE", [totals]),
            r0,
            gaps.followed_by(gap),
            died_out.followed_by(examples),
            Section("Patch by patch", _patches(results, infected)),
        ]
    write_study_report(folder, "", scenario, results, sections, _details(scenario, results))


def _patches(results: xr.Dataset, infected: xr.DataArray) -> list[Block]:
    patches, compartments = results.sizes["patch"], results.sizes["compartment"]
    if patches == 1:
        return []
    people = results["ode"][0].sum("compartment").values
    by_size = np.lexsort((-infected.values[0], -people))
    if patches <= 6 and compartments <= 4:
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
            figures.prevalence_map(results, infected),
            "The share of those present who are infected.",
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
        peaks = [(number(curve[:, k].max()), f"{times[curve[:, k].argmax()]:g}") for curve in curves.values()]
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
    chosen = ", chosen along a pilot run," * (time.step is None)
    kept = "holds" if "people" in results else "leaves out"
    return (
        f"Seed {results.attrs['seed']}; a step of {scenario.step:g}{chosen} under the {time.rule} rule. "
        f"runs.nc {kept} the single trajectories. It holds the whole scenario, so the command "
        '"epipatch run runs.nc" repeats this study.'
    )
