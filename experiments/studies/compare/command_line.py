"""The two scenarios that `epipatch compare A [B] [--change ...]` means."""

from experiments.frame.arguments import name_and_value
from experiments.frame.source import Source
from experiments.reports.provenance import title_of
from patchmodel import Scenario, ScenarioError
from patchmodel.importation import has_imports
from patchmodel.scenario import revised, spec_of, system_of


def scenarios_given(
    source: Source, other: str | None, changes: list[str] | None, has_two_engines: bool
) -> tuple[Scenario, Scenario]:
    a, is_stored = source.scenario, source.stored_by("compare") is not None
    if not (other or changes or is_stored):
        return a if has_two_engines else _without_interventions(a), a
    variable = "scenario_b" if is_stored and not other else "scenario"
    b = Source(other or source.name, source.settings, source.size, variable, changes, source.classes).scenario
    # A change to a user's class shows in the engine's name.
    own = {name for model_class in source.classes for name in model_class.parameters}
    if changes := [change for change in changes or () if name_and_value(change)[0].strip(" *") not in own]:
        b = _titled(b, f", with {', '.join(changes)}")
    if other and a.title and a.title == b.title:
        return _titled(a, f" ({source.name})"), _titled(b, f" ({other})")
    return a, b


def _titled(scenario: Scenario, more: str) -> Scenario:
    return revised(scenario, title=title_of(scenario) + more)


def _without_interventions(scenario: Scenario) -> Scenario:
    system = system_of(scenario)
    if not spec_of(scenario).interventions:
        raise ScenarioError(f"{system.name}: it has no interventions. Name a second scenario, or give --change.")
    plain = revised(scenario, interventions=[])
    if has_imports(system, scenario.times[-1]) and not has_imports(system_of(plain), scenario.times[-1]):
        raise ScenarioError(
            f"{system.name}: some of its interventions bring in cases, which a baseline may need too. "
            "Name the baseline as a scenario of its own, before this one."
        )
    return _titled(plain, ", without its interventions")
