"""A scenario's people, links and flows, and rough costs of running it."""

import numpy as np

from abm.engines.registry import capabilities
from abm.engines.trajectories import replicate_bytes
from experiments.cautions import reason_for
from experiments.studies.check.contacts import contact_findings
from experiments.studies.check.findings import Cost, Costs, Findings, Flow
from experiments.studies.check.roles import roles_by_name
from experiments.theory.attack_rates import Attack
from experiments.theory.reproduction_numbers import r0_note, warn_of_doubtful_r0
from patchmodel import Scenario, ScenarioError
from patchmodel.interventions.summary import intervention_rows
from patchmodel.resolve.networks import network_layers
from patchmodel.resolve.scope import Scope
from patchmodel.scenario import clock_of, readings_of, spec_of, system_of
from patchmodel.system import System, exposed
from patchmodel.whole_people import whole_people

_LARGEST = 8
# Seconds on one core of a recent machine.
_DRAW, _AGENT_DRAW = 5e-9, 12e-9
_EVENT, _EVENT_SIMD, _AGENT_EVENT = 250e-9, 8e-9, 8e-9
_MESA_STEP, _MESA_PERSON = 100e-6, 150e-9


def inspect(scenario: Scenario) -> Findings:
    system = system_of(scenario)
    people = system.tally(system.initial)
    edges, isolated = _links(scenario)
    found: Findings = {
        "patches": len(system.patches),
        "people": dict(zip(system.compartments, people.sum(axis=0).tolist(), strict=True)),
        "compartments": roles_by_name(scenario),
        "empty_patches": [system.patches[k] for k in np.flatnonzero(~people[:, system.hosts].any(axis=1))],
        "edges": edges,
        "isolated_patches": isolated,
        "largest_flows": _largest_flows(system),
        "tables": dict(readings_of(scenario)),
        "interventions": intervention_rows(spec_of(scenario), scenario.patches),
        "strata": _strata(system),
        "contacts": contact_findings(scenario),
        "outputs": scenario.times.size,
        "step_chosen": spec_of(scenario).time.step is None,
        "step": scenario.step,
        "steps": clock_of(scenario).steps,
        "cost": _costs(scenario),
    }
    try:
        whole_people(system)
    except ScenarioError as error:
        found["no_runs"] = reason_for(error, scenario)
    warn_of_doubtful_r0(scenario)
    if note := r0_note(scenario):
        found["r0_note"] = note
    return found


def _strata(system: System) -> dict[str, dict[str, float]]:
    attack = Attack(system)
    return {
        key: dict(zip(labels, attack.by_label(attack.people, key).tolist(), strict=True))
        for key, labels in system.strata.labels.items()
    }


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
    if transfers := system.transfers:
        edges["transfers"], linked[transfers.links] = len(np.unique(transfers.links, axis=0)), True
    return edges, [system.patches[k] for k in np.flatnonzero(~linked)]


def _largest_flows(system: System) -> list[Flow]:
    """At time 0, when everyone is at home."""
    movement, patches = system.movement, len(system.patches)
    flows = system.rates(movement, system.initial, 0) * exposed(movement, system.initial)
    origin, destination = (system.cells.place[ends % len(system.cells)] for ends in (movement.source, movement.target))
    pairs, pair = np.unique(origin * patches + destination, return_inverse=True)
    # Vectors that stay put must not dilute their hosts' rate.
    can_travel = np.isin(system.group_of_states, system.group_of_states[movement.source])
    totals, residents = np.bincount(pair, flows), system.tally(system.initial * can_travel).sum(axis=1)
    origins, destinations = np.divmod(pairs, patches)
    return [
        {
            "from": system.patches[origins[k]],
            "to": system.patches[destinations[k]],
            "people": float(totals[k]),
            "rate": float(totals[k] / residents[origins[k]]),
        }
        for k in np.argsort(-totals, kind="stable")[:_LARGEST]
        if totals[k]
    ]


def _costs(scenario: Scenario) -> Costs:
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
        "binomial": (steps * channels * _DRAW, model),
        "gillespie": (events * (_EVENT_SIMD if channels <= 128 else _EVENT), 2 * model),
        "agents": (steps * channels * _AGENT_DRAW + events * _AGENT_EVENT, model + 20 * people),
        "mesa": (steps * (_MESA_STEP + people * _MESA_PERSON), model + 700 * people),
    }
    usable = [name for name in costs if capabilities(name).infectiousness or not system.infectiousness]
    usable = [name for name in usable if capabilities(name).stepped or not system.has_noise]
    engines = {name: Cost(seconds=float(costs[name][0]), bytes=float(costs[name][1])) for name in usable}
    return {"engines": engines, "trajectory_bytes": replicate_bytes(system, scenario.times.size)}
