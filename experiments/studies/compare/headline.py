"""The findings in words, for the terminal and the report."""

from collections.abc import Callable
from functools import partial

from experiments.reports.document import MOST_ROWS, Block, Section, Table, folded, number, percent, with_interval
from experiments.running.outcome_names import group_of, label_of
from experiments.studies.compare.findings import Averted, Findings
from patchmodel.errors import counted


def headline_sections(findings: Findings) -> list[Section]:
    return [
        Section("From A to B", _differences(findings)),
        Section("What common random numbers saved", _saving(findings)),
        *[
            Section(f"Cases averted by {key}", [_by_label(key, found)])
            for key, found in findings.get("strata", {}).items()
        ],
    ]


def _by_label(key: str, groups: dict[str, Averted]) -> Table:
    rows = [
        [
            label,
            with_interval(found["cases_averted"], partial(number, digits=3)),
            with_interval(found["share_averted"], percent),
        ]
        for label, found in groups.items()
    ]
    columns = [key, "Cases averted by B (95% CI)", "Of A's cases"]
    return Table(columns, rows[:MOST_ROWS], folded=folded(len(rows), "compare.nc", 20))


def _differences(findings: Findings) -> list[Block]:
    label = "R0 at time 0" if findings["r0_at_time_0"] else "R0"
    if periods := findings.get("r0_period"):
        label = "Periodic R0" if all(periods) else f"{label}, periodic for {'A' if periods[0] else 'B'}"
    rows = [[label, *map(number, findings["r0"]), "", ""]]
    if "r0_initial" in findings:
        rows.append(["R0 at the initial state", *map(number, findings["r0_initial"]), "", ""])
    for name, found in findings["outcomes"].items():
        is_proportion = name.startswith("died")
        level: Callable[[float | None], str] = percent if is_proportion else number
        change = with_interval(
            found["difference"], _points if is_proportion else partial(number, digits=3, signed=True)
        )
        saved = "n/a" if found["variance_saved"] is None else f"{int(100 * found['variance_saved'] + 1e-9)}%"
        rows.append([label_of(name), level(found["a"]["estimate"]), level(found["b"]["estimate"]), change, saved])
    threshold = findings["threshold"]
    early = f"without ever having {threshold:,} infected at once" if threshold else "at all, as no outbreak is expected"
    return [
        f"A is {findings['scenarios'][0]}. B is {findings['scenarios'][1]}.",
        *_averted(findings),
        Table(["", "A", "B", "B minus A", "Variance saved"], rows),
        "These are means over all runs, with 95% confidence intervals; proportions differ in percentage points. A run "
        f"dies out early if it ends {early}.",
    ]


def _averted(findings: Findings) -> list[str]:
    groups = findings.get("by_group", {})
    parts = {f" in the {group_of(name)}": found for name, found in groups.items()}
    everyone: dict[str, Averted] = {"": findings}
    lines = [
        f"Cases averted by B{among}: {with_interval(found['cases_averted'], partial(number, digits=3))}, which is "
        f"{with_interval(found['share_averted'], percent)} of A's."
        for among, found in (parts or everyone).items()
    ]
    died_out = findings["outcomes"]["died_out"]
    alive = [1 - (died_out[variant]["estimate"] or 0) for variant in ("a", "b")]
    if max(alive) >= 0.05:
        lines.append(
            f"Cases count only up to the end, when the disease lives on in {percent(alive[0])} of A's runs and "
            f"{percent(alive[1])} of B's. Some may be put off rather than averted."
        )
    return lines + (["Rows that name no group count all groups together."] if groups else [])


def _points(proportion: float) -> str:
    return number(100 * proportion, 3, signed=True)


def _saving(findings: Findings) -> list[Block]:
    saved, pairs = findings["outcomes"]["final_size"]["variance_saved"], findings["replicates"]
    same = f"In {findings['identical_pairs']:,} of {counted(pairs, 'pair')} every outcome is the same."
    if saved is None or saved > 1 - 1e-12:
        return [same]
    if saved < 2 / pairs**0.5:  # what sampling error alone can show
        return [f"Nothing that can be told from sampling error: the runs of a pair part ways too early. {same}"]
    return [
        f"For the cases averted, independent seeds would need {number(1 / (1 - saved), 3)} times as many runs for "
        f"a confidence interval this narrow. {same}"
    ]
