"""`epipatch check`."""

from experiments.cli import options
from experiments.cli.terminal import say, show, show_json


def check(
    source: options.Source, settings: options.Settings = None, size: options.Size = None, json: options.Json = False
) -> None:
    """Show what was understood of a scenario, and what it will cost."""
    scenario, _ = options.load_source(source, settings, size)

    from experiments.inspection.findings import inspect
    from experiments.inspection.headline import headline_sections
    from experiments.output.provenance import outline, title_of

    found = inspect(scenario)
    if json:
        show_json(found)
        return
    say(f"{title_of(scenario)}\n{outline(scenario)}")
    show([section for section in headline_sections(found) if section.blocks])
