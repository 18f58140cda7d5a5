"""Works each published model out again, and writes its report."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from abm.options import checked_options
from abm.options import names as checked_names
from experiments.output.document import Section, Table
from experiments.output.folder import Destination, StudyFolder
from experiments.output.page import write_report
from experiments.output.provenance import model_section
from experiments.output.spreadsheet import write_csv
from experiments.output.style import house_style
from experiments.progress import Progress, silent
from experiments.published import chain, commuters, fisherfolk, targeted_control, two_patch, vihiga
from experiments.published.agents import Agents
from experiments.published.claims import Reproduction
from patchmodel import ScenarioError, load
from patchmodel.errors import quoted, suggestion

MODELS = {
    "two-patch": two_patch,
    "chain": chain,
    "vihiga": vihiga,
    "commuters": commuters,
    "fisherfolk": fisherfolk,
    "targeted-control": targeted_control,
}
_FILES = ("values.csv", "report.html", "figures")


def reproduce(
    names: str | Sequence[str] = tuple(MODELS),
    *,
    seed: int = 1,
    workers: int | None = None,
    out: Destination | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> pd.DataFrame:
    """The published values of these catalog entries beside ours, as `epipatch reproduce` finds them.

    With `out`, each gets a folder there with its report. The columns are `model`, `quantity`, `published`, `ours`
    as shown, `values` in full, `agrees` (to the published digits) and the `reason` for a difference.
    """
    wanted = checked_names("names", names)
    for name in [name for name in wanted or [""] if name not in MODELS]:
        raise ScenarioError(f"{quoted(name)} is not a published model. {suggestion(name, MODELS)}")
    agents = Agents(*checked_options(1, seed, workers)[1:], progress)
    folders = {
        name: StudyFolder(Path(out, name), {"reproduce": [name, agents.seed]}, _FILES, overwrite)
        for name in wanted
        if out is not None
    }
    tables = []
    for name in wanted:
        progress(name, None)
        with house_style():
            found: Reproduction = MODELS[name].reproduce(agents)
        rows = [(name, c.quantity, c.published, c.shown, c.values, c.agrees, c.reason) for c in found.claims]
        tables.append(
            pd.DataFrame(rows, columns=["model", "quantity", "published", "ours", "values", "agrees", "reason"])
        )
        if name in folders:
            progress(f"{name}: figures and report", None)
            with folders[name].writing() as scratch:
                _write(scratch, name, found, tables[-1], agents.seed)
    return pd.concat(tables, ignore_index=True)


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
