"""How long the disease lasts once established: by weighted runs, by theory, and with infinitely fast migration."""

from contextlib import suppress

import numpy as np
import xarray as xr

from abm.engines.registry import Choice, capabilities
from experiments.cautions import caution
from experiments.running.persistence import persistence, times_of
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import BOUND, as_row
from experiments.studies.extinction.exact import exact_answers
from experiments.studies.extinction.findings import Action, FastMigration, Lasting
from experiments.theory.established import Established
from experiments.theory.seasons import r0_of, season_for
from ode_reference import aggregate
from ode_reference.dynamics.solution import states_over_time
from ode_reference.endemic.least_action import MOST_STATES, Path
from patchmodel import Scenario, ScenarioError
from patchmodel.arrays import Mask
from patchmodel.cautions import collected_warnings
from patchmodel.importation import has_imports
from patchmodel.scenario import spec_of, system_of, with_system
from patchmodel.system import System

_RETURNS, _POINTS = 8, 400


def if_quick(scenario: Scenario, engine: Choice) -> Established | None:
    """For when nobody has asked: a small model that stays as it is, and whose path to extinction is found."""
    system = system_of(scenario)
    if system.states <= MOST_STATES and capabilities(engine).compiled:
        with suppress(ScenarioError):
            return established if (established := Established(scenario)).path else None
    return None


def lasting(established: Established, engine: Choice, runner: Runner, *, refine: bool) -> tuple[Lasting, xr.Dataset]:
    scenario, simulated = established.scenario, persistence(established, engine, runner, refine=refine)
    unit, can_establish = spec_of(scenario).time.unit, _can_establish(established)
    found = Lasting(simulated=simulated, unit=unit, period=established.period, can_establish=can_establish)
    if doubt := simulated.get("doubt"):
        caution(scenario, f"persistence: {doubt}")
    tables = xr.Dataset(
        {
            "persistence_time": ("bound", times_of(simulated)),
            "log10_persistence_time": ("bound", as_row(simulated["log10_time"])),
        },
        BOUND,
    )
    if established.path:
        found["theory"] = _action(established, established.path)
        tables.update(_path_tables(scenario, established.path))
    else:
        found["no_theory"] = established.why_no_path
    if limit := _fast_migration(scenario, engine, runner):
        found["fast_migration"] = limit
    return found, tables


def _can_establish(established: Established) -> bool:
    """Unless R0 is below 1, and nothing else keeps the disease going."""
    scenario = established.scenario
    if (established.endemic and not established.period) or has_imports(established.system, scenario.times[-1]):
        return True
    with suppress(ScenarioError), collected_warnings():
        return r0_of(scenario, season_for(scenario)) > 1
    return True


def _action(established: Established, path: Path) -> Action:
    return Action(action=path.action, hosts=established.hosts)


def _fast_migration(scenario: Scenario, engine: Choice, runner: Runner) -> FastMigration | None:
    if len(scenario.patches) == 1 or not spec_of(scenario).migration:
        return None
    try:
        with collected_warnings():  # of a scenario that is not the user's
            limit = Established(aggregate(scenario))
            exact = exact_answers(limit.scenario, None, None)[0].get("quasi_stationary_mean_time")
    except ScenarioError:
        return None
    found = (
        FastMigration(exact=exact)
        if exact
        else FastMigration(simulated=persistence(limit, engine, runner.part("limit"), refine=False))
    )
    return found | {"theory": _action(limit, limit.path)} if limit.path else found


def _path_tables(scenario: Scenario, path: Path) -> xr.Dataset:
    """The path in two totals, and the ODE's courses from some points on it."""
    system = system_of(scenario)
    axes = _axes(system, path)
    totals, so_far = np.array(list(axes.values()), float), np.maximum.accumulate(path.so_far)
    begins = path.times[so_far.searchsorted(2e-4 * so_far[-1])]
    times = np.linspace(begins, path.times[-1], _POINTS)
    returns = []
    for point in so_far.searchsorted(so_far[-1] * np.linspace(0.1, 0.99, _RETURNS)):
        start = system_of(with_system(scenario, initial=path.people[:, point].copy()))
        with collected_warnings():
            returns.append(np.array(list(states_over_time(start, times - begins))) @ totals.T)
    moments = np.append(0, times[1:])  # it lingers at the equilibrium for as long as one likes
    along = np.array([np.interp(moments, path.times, total) for total in totals @ path.people]).T
    return xr.Dataset(
        {"path": (("along", "total"), along), "ode_from_path": (("start", "along", "total"), returns)},
        {"along": times - begins, "total": list(axes)},
    )


def _axes(system: System, path: Path) -> dict[str, Mask]:
    """Those at risk and the cases, in the first population. If one fixes the other, the other infected instead."""
    group = system.group_of_states == system.group_of_states[system.case_states].min()
    sources = system.disease.source[system.new_infections]
    at_risk = group & np.isin(system.compartment_of_states, system.compartment_of_states[sources[sources >= 0]])
    cases, others = system.case_states & group, system.infected_states & ~group
    both = (at_risk | cases) @ path.people
    across = others if others.any() and np.ptp(both) < 1e-3 * both.max() else at_risk if at_risk.any() else group
    names = np.array(system.compartments)
    labels = [" + ".join(names[np.unique(system.compartment_of_states[states])]) for states in (across, cases)]
    return {labels[0] + " " * (labels[0] == labels[1]): across, labels[1]: cases}
