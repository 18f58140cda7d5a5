"""R0 as users get it: of the whole model or of one strain, with warnings where it says little about their scenario."""

from datetime import date

import numpy as np
from scipy import sparse

from ode_reference.reachability import reachable
from ode_reference.threshold.disease_free import At
from ode_reference.threshold.invasion import Invasion, invasion, warn_of_transfers
from ode_reference.threshold.people_given import warn_of_other_people
from ode_reference.threshold.reproduction import generation_matrices, reproduction_number
from ode_reference.threshold.varying.leaps import NUMBERS_LEFT_OUT, counts_cases
from ode_reference.threshold.varying.periodic import PeriodicInvasion
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Mask
from patchmodel.cautions import warn
from patchmodel.editing.seasons import Season, first_difference, season_of
from patchmodel.errors import joined, listed, quoted, suggestion
from patchmodel.importation import open_to_imports
from patchmodel.option_checks import length_of_time
from patchmodel.scenario import system_of, time_given
from patchmodel.system import System


def r0(
    scenario: Scenario,
    *,
    at: At = "equilibrium",
    stepped: bool = False,
    time: float | date | str | None = None,
    strain: str | None = None,
    period: float | None = None,
) -> float:
    """The basic reproduction number. New infections are the transitions from outside `infected` into it.

    `at` is the disease-free state: the one that the model settles into when everyone starts in their
    group's susceptible class; or "initial", the uninfected people as they are; or "residents", the same people with
    the commuters among them on their trips; or a dict like [initial]. With `stepped`, it is that of the stepped
    engines. Rates are held at `time`, by default 0. With several strains it is the largest of theirs, unless `strain`
    names a compartment of one. It is infinite if an infectious person never stops being so.

    With a `period`, it is the periodic R0: the first period is taken to repeat for ever, with its rates and its
    repeated pulses, and the default `at` is the periodic disease-free solution.
    """
    among = None if strain is None else _states_of(system_of(scenario), _strain_with(scenario, strain))
    if period is not None:
        if time is not None:
            raise ScenarioError("give time, to hold the rates still, or period, to follow them, but not both.")
        season = season_of(scenario, length_of_time("period", period))
        assert season
        warn_of_doubtful_season(scenario, season)
        return PeriodicInvasion(season, at, scenario.step if stepped else None).r0(among)
    time = None if time is None else time_given(scenario, "time", time)
    rare = invasion(scenario, at, stepped, time)
    warn_of_transfers(system_of(scenario), time)
    if among is not None:
        return reproduction_number(rare.among(among))
    value = reproduction_number(rare)
    if not stepped:  # the steps change nothing about these doubts
        warn_of_misleading_r0(scenario, rare, value, at, time or 0)
    return value


def strain_numbers(scenario: Scenario, at: At, time: float, season: Season | None) -> dict[str, float]:
    """By the strains' compartments, if there are several strains."""
    system = system_of(scenario)
    if len(system.roles.strains) < 2:
        return {}
    strains = {", ".join(names): _states_of(system, names) for names in system.roles.strains}
    if season:
        return dict(zip(strains, map(PeriodicInvasion(season, at, None).r0, strains.values()), strict=True))
    rare = invasion(scenario, at, False, time)
    return {name: reproduction_number(rare.among(states)) for name, states in strains.items()}


def warn_of_misleading_r0(scenario: Scenario, rare: Invasion, value: float, at: At, time: float) -> None:
    _warn_of_unseeded(scenario, rare, value)
    warn_of_other_people(scenario, rare, at, time, value)


def warn_of_doubtful_season(scenario: Scenario, season: Season) -> None:
    """For a period that the user has given."""
    name, period = system_of(scenario).name, season.period
    if (time := first_difference(scenario, period)) is not None:
        warn(
            f"{name}: period: the rates at time {time + period:.4g} are not those at {time:.4g}, so they do not repeat "
            f"every {period:g}. The periodic R0 takes the stretch from 0 to {period:g} to repeat for ever.",
            stacklevel=3,
        )
    if season.left_out:
        warn(f"{name}: the periodic R0 leaves out what does not repeat: {joined(season.left_out)}.", stacklevel=3)
    if counts_cases(system_of(season.scenario)):
        warn(f"{name}: {NUMBERS_LEFT_OUT}", stacklevel=3)


def _strain_with(scenario: Scenario, compartment: str) -> tuple[str, ...]:
    strains = {name: names for names in system_of(scenario).roles.strains for name in names}
    if compartment not in strains:
        raise ScenarioError(f"strain: {quoted(compartment)} is in no strain. {suggestion(str(compartment), strains)}")
    return strains[compartment]


def _states_of(system: System, compartments: tuple[str, ...]) -> Mask:
    """By infected state."""
    return np.isin(system.compartments, compartments)[system.compartment_of_states[system.infected_states]]


def _warn_of_unseeded(scenario: Scenario, rare: Invasion, value: float) -> None:
    """R0 is that of the worst strain and the worst part of the network, whether or not a case ever gets there."""
    system = system_of(scenario)
    leaps = system.transfers or (system.strata and system.pulses)  # which may take cases anywhere
    if leaps or (len(system.patches) == len(system.strata) == 1 and len(system.roles.strains) < 2):
        return
    seeds = ((system.initial > 0) | open_to_imports(system, scenario.times[-1]))[system.infected_states]
    infection, transfer = generation_matrices(rare)
    links = sparse.block_array([[transfer.T, rare.observation.T], [infection.T, None]])
    seeded = reachable(links, np.append(seeds, np.zeros(infection.shape[1], bool)))[: seeds.size]
    if not seeds.any() or seeded.all() or (own := reproduction_number(rare.among(seeded))) >= value * (1 - 1e-6):
        return
    unseeded = [names for names in system.roles.strains if not (seeded & _states_of(system, names)).any()]
    highest = [
        names for names in unseeded if reproduction_number(rare.among(_states_of(system, names))) >= value * 0.999
    ]
    whose = f"{'patches or strata' if system.strata else 'patches'} that no case can reach"
    if highest:
        whose = f"the strain in {listed(highest[0])}, which is never seeded"
    warn(
        f"{system.name}: R0 = {value:.4g} is that of {whose}. For the infection that the scenario brings in, "
        f"it is {own:.4g}.",
        stacklevel=4,
    )
