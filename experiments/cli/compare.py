"""`epipatch compare`."""

from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli import options
from experiments.cli.terminal import progress_bar, show_study

if TYPE_CHECKING:
    from patchmodel import Scenario


def compare(
    source: Annotated[
        str, typer.Argument(metavar="A", help="A scenario. Alone, it is set against itself without its interventions.")
    ],
    other: Annotated[str | None, typer.Argument(metavar="[B]", help="The scenario to set against it.")] = None,
    change: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="As --set, but only in B, which is by default A.")
    ] = None,
    first_case: options.FirstCase = None,
    engine: options.CompiledEngine = None,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="How many pairs; by default 1000.")] = None,
    threshold: options.Threshold = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    size: options.Size = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Say what a change achieves: cases averted, peak, extinction."""
    a, stored = options.load_source(source, settings, size)
    from experiments.contrast import study
    from experiments.contrast.headline import headline_sections

    is_stored = stored is not None and stored.attrs["study"] == "compare"
    if other or change or is_stored:
        variable = "scenario_b" if is_stored and not other else "scenario"
        b, _ = options.load_source(other or source, settings, size, variable=variable, changes=change)
        b = _titled(b, f", with {', '.join(change)}") if change else b
        if other and a.title == b.title:
            a, b = _titled(a, f" ({source})"), _titled(b, f" ({other})")
    else:
        a, b = _without_interventions(a), a
    chosen = options.chosen_options(
        stored, "compare", first_case=first_case, engine=engine, replicates=replicates, threshold=threshold, seed=seed
    )
    out = out or options.new_folder(other or source, "-compare")
    with progress_bar() as progress:
        results = study.compare(
            a, b, **chosen, workers=workers, scheduler=scheduler, out=out, overwrite=overwrite, progress=progress
        )
    show_study(a, results, headline_sections, out, json)


def _titled(scenario: "Scenario", more: str) -> "Scenario":
    from experiments.output.provenance import title_of
    from patchmodel.scenario import revised

    return revised(scenario, title=title_of(scenario) + more) if scenario.title or more[0] == "," else scenario


def _without_interventions(scenario: "Scenario") -> "Scenario":
    from ode_reference.threshold.invasion import has_imports
    from patchmodel import ScenarioError
    from patchmodel.scenario import revised, system_of

    system = system_of(scenario)
    if not system.schedule:
        raise ScenarioError(f"{system.name}: it has no interventions. Name a second scenario, or give --change.")
    plain = revised(scenario, interventions=[])
    if has_imports(system, scenario.times[-1]) and not has_imports(system_of(plain), scenario.times[-1]):
        raise ScenarioError(
            f"{system.name}: some of its interventions bring in cases, which a baseline may need too. "
            "Name the baseline as a scenario of its own, before this one."
        )
    return _titled(plain, ", without its interventions")
