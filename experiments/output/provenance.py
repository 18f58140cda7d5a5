"""What every study's report has: its title, its warnings, the model, and how the result was made."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from experiments.output.document import Block, Caution, Section, Table, counted, number
from experiments.output.interventions import intervention_rows
from experiments.output.netcdf import findings_of
from experiments.output.page import write_report
from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.scenario import spec_of, system_of
from patchmodel.schema import EdgeList, Network, SpatialNetwork, Transition


def title_of(scenario: Scenario) -> str:
    return scenario.title or system_of(scenario).name


def outline(scenario: Scenario) -> str:
    time, people = spec_of(scenario).time, system_of(scenario).initial.sum()
    patches = counted(len(scenario.patches), "patch", "patches")
    return (
        f"{number(people)} {'person' if people == 1 else 'people'} in {patches}, "
        f"to time {time.end:g}{f' ({time.unit})' * bool(time.unit)}"
    )


def write_study_report(
    folder: Path, kind: str, scenario: Scenario, results: xr.Dataset, sections: Sequence[Section], details: str
) -> None:
    """The study's own sections, between its warnings and the model."""
    findings = findings_of(results)
    cautions = Section("Read with care", [Caution(text) for text in findings["warnings"]])
    engines = " and ".join(findings.get("engines") or [findings.get("engine") or ""])
    runs = f"; {counted(findings['replicates'], 'run')} on {engines}" if engines else ""
    sections = [cautions, *sections, model_section(scenario), record_section(results, details)]
    write_report(folder, f"{kind}: " * bool(kind) + title_of(scenario), f"{outline(scenario)}{runs}.", sections)


def model_section(scenario: Scenario) -> Section:
    spec = spec_of(scenario)
    processes = [[transition.label, _rate(transition)] for transition in spec.disease.transitions]
    processes += [[f"migration of {_who(block.who)}", _times(block.rate, block.network)] for block in spec.migration]
    for trip in spec.commuting:
        back = _times(trip.back, trip.back_network)
        leave = _times(trip.leave, trip.network)
        processes.append([f"commuting of {_who(trip.who)}", f"leave at {leave}; return at {back}"])
    names = [[name, _values(value)] for name, value in scenario.parameters.items()]
    names += [[name, _text(expression)] for name, expression in spec.variables.items()]
    blocks: list[Block] = [Table(["Process", "Rate per person (for births, per patch)"], processes, labels=2)]
    if names:
        blocks.append(Table(["Name", "Value"], names, labels=2))
    if spec.interventions:
        blocks.append(Table(["Intervention", "When", "Where", "What"], intervention_rows(scenario), labels=4))
    if law := system_of(scenario).infectiousness:
        blocks.append(f"Each case's infectiousness has a {law.distribution} factor of dispersion {law.dispersion:g}.")
    if spec.size != 1:
        blocks.append(f"People and births are multiplied by {number(spec.size)}; rates see the counts divided by it.")
    return Section("The model", blocks)


def record_section(results: xr.Dataset, details: str) -> Section:
    versions = ", ".join(f"{name} {number}" for name, number in json.loads(results.attrs["versions"]).items())
    streams = f"Random stream version {results.attrs['stream_version']}; {versions}."
    return Section("How this was made", [details, streams])


def _rate(transition: Transition) -> str:
    stages = f", in {transition.stages} stages" * (transition.stages > 1)
    if transition.network is None:
        return _text(transition.rate) + stages
    factor = "" if transition.factor is None else f", times {_text(transition.factor)}"
    lands = "; the case lands in the infector's patch" * (transition.lands == "source")
    return f"{_text(transition.rate)}, summed over {_network(transition.network)}{factor}{lands}{stages}"


def _times(rate: float | str, network: Network | None) -> str:
    if network is None:
        return _text(rate)
    return _network(network) if rate == 1 else f"{_text(rate)}, times {_network(network)}"


def _network(network: Network) -> str:
    if isinstance(network, EdgeList):
        return f"a network of {counted(len(network.edges), 'weighted edge')}"
    if isinstance(network, SpatialNetwork):
        return f"a {network.model} network by {_text(network.mass)}"
    if isinstance(network, list) and len(network) <= 4:
        return "[" + "; ".join(", ".join(map(_text, row)) for row in network) + "]"
    return f"the {network} network" if isinstance(network, str) else "a matrix of weights"


def _who(who: list[str] | None) -> str:
    return "everyone" if who is None else ", ".join(who)


def _text(expression: float | str) -> str:
    return expression if isinstance(expression, str) else f"{expression:.10g}"


def _values(value: float | Floats) -> str:
    values = np.atleast_1d(value)
    if values.size <= 8:
        return ", ".join(f"{entry:.10g}" for entry in values)
    return f"from {number(values.min())} to {number(values.max())}, by patch"
