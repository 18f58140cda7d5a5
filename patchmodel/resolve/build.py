"""Puts the explicit form together."""

import numpy as np

from patchmodel import limits
from patchmodel.arrays import Floats
from patchmodel.compartments.roles import roles_of
from patchmodel.errors import ScenarioError, located
from patchmodel.infectiousness import Infectiousness
from patchmodel.resolve.changes import ChangingScope
from patchmodel.resolve.names import compartment_indices
from patchmodel.resolve.schedule import build_schedule
from patchmodel.resolve.scope import InitialScope, Scope
from patchmodel.resolve.transitions import disease_phase
from patchmodel.resolve.travel import cells_and_movement
from patchmodel.system import System


def build_system(scope: ChangingScope, name: str) -> System:
    spec = scope.spec
    compartments = spec.disease.compartments
    if len(scope.stages) * len(scope.patches) > limits.CHANNELS:
        raise _too_many_states()
    for parameter in spec.parameters:
        scope.lookup(parameter)  # so that a fault in an intervention is not laid at a rate's door
    with located("disease.infected"):
        infected = np.isin(np.arange(len(compartments)), compartment_indices(spec.disease.infected, spec.disease))
    with located("disease.groups"):
        compartment_indices([name for group in spec.disease.groups or () for name in group], spec.disease)
    cells, movement = cells_and_movement(scope)
    if len(scope.stages) * len(cells) > limits.CHANNELS:
        raise _too_many_states()
    people = _initial_people(InitialScope(spec, scope.patches, scope.by_set))
    sets, first_stages = people.shape[:-3], [scope.stages.of(k)[:, 0] for k in range(len(compartments))]
    initial = np.zeros((*sets, len(scope.stages), len(cells)))
    initial[..., first_stages, : len(scope.patches)] = people
    return System(
        name=name,
        patches=scope.patches,
        compartments=tuple(compartments),
        strata=scope.strata,
        stage_compartment=scope.stages.compartment,
        stage_stratum=scope.stages.stratum,
        infected=infected,
        cells=cells,
        size=spec.size,
        initial=initial.reshape(*sets, -1),
        disease=disease_phase(scope, cells),
        movement=movement,
        rule=spec.time.rule,
        labels=tuple(transition.label for transition in spec.disease.transitions),
        changes_stratum_alone=tuple(block.source == block.target for block in spec.disease.transitions),
        infectiousness=_infectiousness(scope),
        schedule=build_schedule(scope, cells),
        switched=np.zeros(2 * scope.switches),
        counts_residents=scope.counts_residents,
        roles=roles_of(spec),  # last, once every rate is known to be valid
    )


def _too_many_states() -> ScenarioError:
    return ScenarioError(
        f"places times compartments, strata and stages pass the limit of {limits.CHANNELS:,}. Use fewer."
    )


def _infectiousness(scope: Scope) -> Infectiousness | None:
    if (spread := scope.spec.disease.infectiousness) is None:
        return None
    with located("disease.infectiousness.dispersion"):
        value = scope.term(spread.dispersion).value
        if value is None or np.ptp(value) or not 1e-3 <= value[0] <= 1e6:
            raise ScenarioError("it must be one number for all patches, from 0.001 to 1e6. The variance is 1 over it.")
    return Infectiousness(spread.distribution, float(value[0]))


def _initial_people(scope: InitialScope) -> Floats:
    """By compartment, stratum and patch."""
    spec = scope.spec
    with located("initial"):
        compartment_indices(list(spec.initial), spec.disease)
    with np.errstate(over="ignore"):
        people = np.stack(np.broadcast_arrays(*map(scope.people, spec.disease.compartments)), axis=-3) * spec.size
        total = np.abs(people).sum(axis=(-3, -2, -1)).max()
    if total > limits.PEOPLE:
        raise ScenarioError(f"initial: {total:.3g} people are more than the limit of {limits.PEOPLE:.0e}.")
    whole = np.rint(people)
    # Rounding errors grow with the patch's population. A tiny positive seed for the ODE is not one.
    slack = np.maximum(1e-9, 4 * np.spacing(np.abs(people).sum(axis=-3, keepdims=True)))
    people = np.where((np.abs(people - whole) <= slack) & ((whole != 0) | (people < 0)), whole + 0.0, people)
    if (people < 0).any():
        compartment, stratum, patch = np.argwhere(people < 0)[0, -3:]
        whom = f" of {scope.strata.name(stratum)}" if scope.strata else ""
        raise ScenarioError(
            f"initial.{spec.disease.compartments[compartment]}: there are {people[people < 0][0]:g} people{whom}"
            f"{scope.in_patch(patch, people.shape[-1])}. Make it 0 or more."
        )
    return people
