"""`epipatch check`: what was understood of a scenario, and what running it will cost."""

from typing import Any

import numpy as np

from abm.engine import replicate_bytes
from experiments.cautions import reason_for
from experiments.output.document import Block, Caution, Section, Table, counted, number, sentence
from patchmodel import Scenario, ScenarioError
from patchmodel.errors import listed
from patchmodel.resolve.networks import network_layers
from patchmodel.resolve.scope import Scope
from patchmodel.scenario import clock_of, readings_of, spec_of, system_of
from patchmodel.system import System, exposed
from patchmodel.whole_people import whole_people

_LARGEST = 8
# Seconds on one core of a recent machine.
_DRAW, _DRAW_ABREAST, _EVENT, _EVENT_ABREAST, _AGENT_EVENT, _MESA_STEP = 12e-9, 4e-9, 250e-9, 8e-9, 15e-9, 400e-9


def inspect(scenario: Scenario) -> dict[str, Any]:
    system = system_of(scenario)
    people = system.tally(system.initial)
    edges, isolated = _links(scenario)
    found = {
        "patches": len(system.patches),
        "people": dict(zip(system.compartments, people.sum(axis=0).tolist(), strict=True)),
        "empty_patches": [system.patches[k] for k in np.flatnonzero(~people.any(axis=1))],
        "edges": edges,
        "isolated_patches": isolated,
        "largest_flows": _largest_flows(system),
        "tables": dict(readings_of(scenario)),
        "outputs": scenario.times.size,
        "step_chosen": spec_of(scenario).time.step is None,
    }
    try:
        whole_people(system)
    except ScenarioError as error:
        found["no_runs"] = reason_for(error, scenario)
    return found | {"step": scenario.step, "steps": clock_of(scenario).steps, "cost": _costs(scenario)}


def _links(scenario: Scenario) -> tuple[dict[str, int], list[str]]:
    spec, system = spec_of(scenario), system_of(scenario)
    networks = {f"disease.transitions[{k}]": block.network for k, block in enumerate(spec.disease.transitions, 1)}
    networks |= {f"migration[{k}]": block.network for k, block in enumerate(spec.migration, 1)}
    networks |= {f"commuting[{k}]": block.network for k, block in enumerate(spec.commuting, 1)}
    edges, linked = {}, np.full(len(system.patches), len(system.patches) == 1)
    for place, network in networks.items():
        if network is None:
            continue
        layers = network_layers(network, Scope(spec, system.patches), diagonal=False)
        edges[place] = sum(layer.weight.size for layer in layers)
        if place.startswith("disease"):
            linked[np.concatenate([ends for layer in layers for ends in layer[:2]])] = True
    linked[system.cells.place[np.append(system.movement.source, system.movement.target) % len(system.cells)]] = True
    return edges, [system.patches[k] for k in np.flatnonzero(~linked)]


def _largest_flows(system: System) -> list[dict[str, Any]]:
    """At time 0, when everyone is at home."""
    movement, patches = system.movement, len(system.patches)
    flows = system.rates(movement, system.initial, 0) * exposed(movement, system.initial)
    origin, destination = (system.cells.place[ends % len(system.cells)] for ends in (movement.source, movement.target))
    pairs, pair = np.unique(origin * patches + destination, return_inverse=True)
    totals, residents = np.bincount(pair, flows), system.tally(system.initial).sum(axis=1)
    return [
        {
            "from": system.patches[i],
            "to": system.patches[j],
            "people": float(totals[k]),
            "rate": float(totals[k] / residents[i]),
        }
        for k in np.argsort(-totals, kind="stable")[:_LARGEST]
        for i, j in [divmod(int(pairs[k]), patches)]
        if totals[k]
    ]


def _costs(scenario: Scenario) -> dict[str, Any]:
    """From the number of draws and events alone. Everyone is taken to fall ill once, and each traveller to return."""
    system, steps = system_of(scenario), clock_of(scenario).steps
    people, channels = float(system.initial.sum()), sum(phase.source.size for phase in system.phases)
    disease, moves = (
        (system.rates(phase, system.initial, 0) * exposed(phase, system.initial)).sum() for phase in system.phases
    )
    events = (disease + moves * (1 + bool(spec_of(scenario).commuting))) * scenario.times[-1] + people * len(
        system.transitions
    )
    model = 300 * channels + 200 * system.states
    costs = {
        "binomial": (steps * channels * (_DRAW_ABREAST if system.states <= 1000 else _DRAW), model),
        "gillespie": (events * (_EVENT_ABREAST if channels <= 64 and not system.uses_time else _EVENT), 2 * model),
        "agents": (steps * channels * _DRAW + events * _AGENT_EVENT, model + 20 * people),
        "mesa": (steps * people * _MESA_STEP, model + 700 * people),
    }
    usable = ("agents", "mesa") if system.infectiousness else costs
    engines = {name: {"seconds": float(costs[name][0]), "bytes": float(costs[name][1])} for name in usable}
    return {"engines": engines, "trajectory_bytes": replicate_bytes(system, scenario.times.size)}


def headline_sections(found: dict[str, Any]) -> list[Section]:
    patches: list[Block] = [
        Table(["Compartment", "People at time 0"], [[name, number(count)] for name, count in found["people"].items()])
    ]
    if found["empty_patches"]:
        patches.append(f"Nobody starts in {listed(found['empty_patches'])}.")
    links: list[Block] = [f"{place}: {counted(count, 'edge')}." for place, count in found["edges"].items()]
    if isolated := found["isolated_patches"]:
        links.append(Caution(f"{counted(len(isolated), 'patch is', 'patches are')} isolated: {listed(isolated)}."))
    flows = [
        [flow["from"], flow["to"], number(flow["people"]), number(flow["rate"], 3)] for flow in found["largest_flows"]
    ]
    costs = [
        [name, _duration(cost["seconds"]), _size(cost["bytes"])] for name, cost in found["cost"]["engines"].items()
    ]
    stored = _size(found["cost"]["trajectory_bytes"])
    step = (
        f"{counted(found['steps'], 'step')} of {found['step']:g}{', chosen along a pilot run' * found['step_chosen']}"
    )
    return [
        Section("Tables", [f"{place}: {notes}." for place, notes in found["tables"].items()]),
        Section("People", patches),
        Section("Links", links),
        Section(
            "The largest flows at time 0",
            [Table(["From", "To", "People per unit of time", "Per resident"], flows, labels=2)] * bool(flows),
        ),
        Section(
            "What to expect, within a factor of a few",
            [
                f"{step}; {counted(found['outputs'], 'output time')}, which take {stored} a run.",
                Table(["Engine", "Time a run, on one core", "Memory a core"], costs),
                *(
                    [Caution(f"As it stands, only the theory can run. {sentence(found['no_runs'])} See --size.")]
                    if "no_runs" in found
                    else []
                ),
            ],
        ),
    ]


def _duration(seconds: float) -> str:
    units = ("days", 86400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3)
    unit, length = next((pair for pair in units if seconds >= 2 * pair[1]), units[-1])
    return f"{number(float(f'{seconds / length:.1g}'))} {unit}"


def _size(size: float) -> str:
    unit, length = next(
        pair for pair in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3), ("bytes", 1)) if size >= pair[1] or pair[1] == 1
    )
    return f"{number(float(f'{size / length:.2g}'))} {unit}"
