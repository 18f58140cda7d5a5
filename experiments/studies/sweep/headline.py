"""The findings in words, for the terminal and the report."""

from functools import partial
from typing import Any

import numpy as np

from experiments.reports.document import MOST_ROWS, Block, Section, Table, folded, number, percent, when, with_interval
from experiments.running.outcome_names import by_group, label_of
from experiments.statistics.confidence_intervals import Estimate
from experiments.studies.sweep.estimates import LASTING, PROPORTIONS
from experiments.studies.sweep.findings import Critical, Findings
from patchmodel.errors import counted


def headline_sections(findings: Findings) -> list[Section]:
    sets, names = findings["sets"], findings["parameters"]
    theories = list(branching_labels(*[[row[name] for row in sets] for name in ("branching", "branching_settled")]))
    sizes = [name for name in by_group(sets[0]) if f"{name}_low" in sets[0]] or ["final_size"]
    rows = [
        [
            *_values(row, findings),
            number(row["r0"]),
            *[percent(row[name]) for name in theories],
            _with_interval(row, "died_out_early"),
            percent(row["died_out"]),
            *[number(row[name], 3) for name in (*sizes, "peak", "patches_reached")],
        ]
        for row in sets[:MOST_ROWS]
    ]
    columns = [
        *names,
        "Periodic R0" if "r0_period" in findings else "R0",
        *(["Branching"] if len(theories) == 1 else ["Branching,\ninitial", "Branching,\nequilibrium"]),
        "Died out early",
        "By the end",
        *map(label_of, sizes),
        "Peak",
        "Patches",
    ]
    thresholds = {row["threshold"] for row in sets}  # several, in a sweep that an earlier release stored
    outbreak = "an outbreak"
    if len(thresholds) == 1 and (threshold := thresholds.pop()):
        outbreak = f"ever having {threshold:,.0f} infected at once"
    meaning = (
        f"Each has {counted(findings['replicates'], 'run')}. A run dies out early if it ends without {outbreak}, "
        "which is what the branching process predicts. Confidence intervals are 95%, and sizes, peaks and patches are "
        "means."
    )
    if len(sizes) > 1:
        meaning += " The peak counts all groups together."
    if len(theories) > 1:
        meaning += (
            " The theory is given at the initial state and at the disease-free equilibrium; the latter fits if the "
            "uninfected people reach it while the cases are still few."
        )
    table = Table(columns, rows, labels=0, folded=folded(len(sets), "sweep.csv"))
    return [
        Section("Critical value", _critical(findings.get("critical"))),
        Section(counted(len(sets), "parameter set"), [meaning, table]),
        Section("How long the disease lasts", _lasting(findings)),
    ]


def _values(row: dict[str, float | None], findings: Findings) -> list[str]:
    return [
        when(value or 0, findings) if name in findings.get("dates", ()) else number(value)
        for name, value in zip(findings["parameters"], list(row.values())[1:], strict=False)
    ]


def _lasting(findings: Findings) -> list[Block]:
    sets, options = findings["sets"], findings["options"]
    labels = {name: label_of(name) for name in LASTING if f"{name}_low" in sets[0]}
    if labels.keys() <= {"extinction_time"}:
        return []
    wordings = {
        "extinction_time": "Time to extinction, up to the end",
        "persistence_time": "Time to extinction once established",
        "persisted": f"Lasted to {options.get('persists_for', 0):g}",
        "without_cases": "Intervals without a reported case"
        if options.get("reporting", 1) < 1
        else label_of("without_cases"),
        "fade_out_rate": "Fade-outs a year" if findings.get("is_yearly") else "Fade-outs per unit of time",
    }
    rows = [[*_values(row, findings), *[_with_interval(row, name) for name in labels]] for row in sets[:MOST_ROWS]]
    columns = [*findings["parameters"], *[wordings.get(name, label) for name, label in labels.items()]]
    meaning = "Times are means, and run until nobody is infected for the first time. Confidence intervals are 95%."
    return [Table(columns, rows, labels=0, folded=folded(len(sets), "sweep.csv")), meaning]


def _critical(found: Critical | None) -> list[Block]:
    if not found:
        return []
    lasts = f"lasts to time {found['time']:g} in {percent(found['probability'])} of the runs"
    if not (value := found["value"]):
        return [
            f"There is no {found['parameter']} in this range at which the disease {lasts}. "
            "Widen the range on the side that comes nearer."
        ]
    where = f"{found['parameter']} = {with_interval(value, partial(number, digits=3))}"
    if hosts := found.get("hosts"):
        people = with_interval(value, lambda size: number(float(f"{size * hosts:.3g}"), 3))
        return [f"The critical community size is {people}, at {where}. There the disease {lasts}."]
    return [f"The disease {lasts} at {where}, with a 95% confidence interval."]


def branching_labels(initial: Any, equilibrium: Any) -> dict[str, str]:
    """By variable: both versions of the theory where they differ, and else one."""
    if (np.abs(np.array(initial, float) - np.array(equilibrium, float)) > 0.005).any():
        return {"branching": "Branching, initial state", "branching_settled": "Branching, equilibrium"}
    return {"branching": "Branching process"}


def _with_interval(row: dict[str, float | None], name: str) -> str:
    found = Estimate(estimate=row[name], interval=[row[f"{name}_low"], row[f"{name}_high"]], runs=0)
    return with_interval(
        found, partial(percent if name in PROPORTIONS else number, digits=2 if name in PROPORTIONS else 3)
    )
