"""Works each published model out again, and writes its report."""

from contextlib import ExitStack
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pandas as pd

from abm.streams import fresh_seed
from experiments.frame.conduct import python_function, workers_for
from experiments.reports.document import Section, Table
from experiments.reports.page import write_report
from experiments.reports.provenance import model_section
from experiments.reports.style import house_style
from experiments.running.checkpoints import checkpoints
from experiments.storage.spreadsheet import write_csv
from experiments.studies.reproduce.agents import Agents
from experiments.studies.reproduce.claims import Reproduction
from experiments.studies.reproduce.options import Options
from patchmodel import ScenarioError, load
from patchmodel.inputs.fade_out_table import towns_in

_FILES = ("values.csv", "report.html", "figures")


def reproduce_models(options: Options) -> pd.DataFrame:
    """The published values of these catalog entries beside ours, as `epipatch reproduce` finds them.

    With `out`, each gets a folder there with its report. The columns are `model`, `quantity`, `published`, `ours`
    as shown, `values` in full, `agrees` (to the published digits) and the `reason` for a difference. `towns` is a
    table of sizes and proportions of weeks without a report, to draw beside `measles`.
    """
    seed, tables = fresh_seed() if options.seed is None else options.seed, []
    if options.towns and "measles" not in options.names:
        raise ScenarioError("towns: they are drawn beside measles. Name that model, or leave them out.")
    towns = towns_in(Path(options.towns)) if options.towns else None
    with workers_for(options) as workers, ExitStack() as folders:
        runners = {}
        for name in options.names:  # so that a folder that is taken is refused before any time is spent
            out, identity = None if options.out is None else Path(options.out, name), {"reproduce": [name, seed]}
            runners[name] = folders.enter_context(
                checkpoints(
                    out,
                    identity,
                    _FILES,
                    replicates=1,
                    seed=seed,
                    overwrite=options.overwrite,
                    given_as=options.out,
                )
            )
        for name, runner in runners.items():
            tables.append(_reproduce(name, Agents(replace(runner, workers=workers, progress=options.progress), towns)))
    return pd.concat(tables, ignore_index=True)


reproduce = python_function("reproduce", reproduce_models, Options, reproduce_models, pd.DataFrame)


def _reproduce(name: str, agents: Agents) -> pd.DataFrame:
    runner = agents.runner
    runner.progress(name, None)
    model = import_module(f"{__package__}.{name.replace('-', '_')}")
    with house_style():
        found: Reproduction = model.reproduce(agents)
    rows = [(name, c.quantity, c.published, c.shown, c.values, c.agrees, c.reason) for c in found.claims]
    table = pd.DataFrame(rows, columns=["model", "quantity", "published", "ours", "values", "agrees", "reason"])
    if runner.folder:
        runner.progress(f"{name}: figures and report", None)
        with runner.folder.writing() as scratch:
            _write(scratch, name, found, table, runner.seed)
    return table


def value_sections(table: pd.DataFrame) -> list[Section]:
    published, others = table[table["published"] != ""], table[table["published"] == ""]
    rows = [
        [row.quantity, row.published, row.ours, "The same." if row.agrees else row.reason]
        for row in published.itertuples()
    ]
    return [
        Section("Published values and ours", [Table(["", "Published", "Ours", "Why they differ"], rows, labels=4)]),
        Section("Further values", [Table(["", "Ours"], others[["quantity", "ours"]].values.tolist(), labels=2)]),
    ]


def _write(folder: Path, name: str, found: Reproduction, table: pd.DataFrame, seed: int) -> None:
    scenario, (published, further) = load(name), value_sections(table)
    write_csv(
        table.drop(columns=["model", "values"]).assign(agrees=table["agrees"].map({True: "yes", False: "no"})),
        folder / "values.csv",
    )
    made = Section(
        "How this was made", [f'Every value of ours is computed, by "epipatch reproduce {name} --seed {seed}".']
    )
    sections = [published, *found.sections, further, model_section(scenario), made]
    write_report(folder, f"Reproduced: {scenario.title}", found.source, sections)
