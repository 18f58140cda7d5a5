"""What every study's report has: its title, its warnings, the model, and how the result was made."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from experiments.reports.document import Block, Caution, Section, Table, number
from experiments.reports.page import write_report
from experiments.reports.users_classes import classes_section
from experiments.storage.netcdf import findings_of
from patchmodel import Scenario
from patchmodel.errors import counted
from patchmodel.scenario import end_in_words, spec_of, summary_tables, system_of


def title_of(scenario: Scenario) -> str:
    return scenario.title or system_of(scenario).name


def outline(scenario: Scenario) -> str:
    system = system_of(scenario)
    people = system.initial[system.host_states].sum()
    patches = counted(len(scenario.patches), "patch", "patches")
    kind = "person" if people == 1 else "people" if len(system.roles.populations) == 1 else "individuals"
    return f"{number(people)} {kind} in {patches}, to {end_in_words(scenario)}"


def heading_of(scenario: Scenario, findings: Mapping[str, Any]) -> str:
    """For the terminal."""
    runs = f"; {counted(findings['replicates'], 'run')}, seed {findings['seed']}" if "seed" in findings else ""
    return f"{title_of(scenario)}\n{outline(scenario)}{runs}"


def write_study_report(
    folder: Path, kind: str, scenario: Scenario, results: xr.Dataset, sections: Sequence[Section], details: str
) -> None:
    """The study's own sections, between its warnings and the model."""
    findings = findings_of(results)
    cautions = Section("Read with care", [Caution(text) for text in findings["warnings"]])
    engines = " and ".join(findings.get("engines") or [findings.get("engine") or ""])
    runs = f"; {counted(findings['replicates'], 'run')} on {engines}" if engines else ""
    sections = [
        cautions,
        classes_section(findings),
        *sections,
        model_section(scenario),
        record_section(results, details),
    ]
    write_report(folder, (f"{kind}: " if kind else "") + title_of(scenario), f"{outline(scenario)}{runs}.", sections)


def model_section(scenario: Scenario) -> Section:
    spec = spec_of(scenario)
    tables = [Table(columns, rows, labels=len(columns)) for columns, rows in summary_tables(scenario) if rows]
    blocks: list[Block] = [*tables]
    if infectiousness := system_of(scenario).infectiousness:
        blocks.append(
            f"Each case's infectiousness has a {infectiousness.distribution} factor of dispersion "
            f"{infectiousness.dispersion:g}."
        )
    if spec.size != 1:
        blocks.append(f"People and births are multiplied by {number(spec.size)}; rates see the counts divided by it.")
    return Section("The model", blocks)


def record_section(results: xr.Dataset, details: str) -> Section:
    versions = ", ".join(f"{name} {number}" for name, number in json.loads(results.attrs["versions"]).items())
    streams = f"Random stream version {results.attrs['stream_version']}; {versions}."
    return Section("How this was made", [details, streams])
