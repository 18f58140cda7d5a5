"""`epipatch check`."""

from epipatch.cli import options
from epipatch.cli.terminal import progress_bar, say, show, show_json


def check(
    source: options.Source, settings: options.Settings = None, size: options.Size = None, json: options.Json = False
) -> None:
    """Show what was understood of a scenario, and what it will cost."""
    from experiments.frame.source import Source

    with progress_bar() as progress:
        progress("Reading the scenario", None)
        scenario = Source(source, settings, size).scenario

        from experiments.reports.provenance import heading_of
        from experiments.studies.check.headline import headline_sections
        from experiments.studies.check.study import inspect

        progress("Choosing the step, and checking R0", None)
        found = inspect(scenario)
    if json:
        show_json(found)
        return
    say(heading_of(scenario, found))
    show([section for section in headline_sections(found) if section.blocks])
