"""The findings in words, for the terminal and the report."""

import math

from experiments.reports.document import MOST_ROWS, Block, Caution, Section, Table, folded, number, sentence
from experiments.reports.r0_words import r0_labels, state_in_words, strain_rows
from experiments.studies.analyze.findings import Critical, Equilibria, Findings, Kind
from experiments.studies.analyze.options import Options

_KINDS: dict[Kind, str] = {"disease_free": "Disease-free", "endemic": "Endemic"}


def headline_sections(findings: Findings) -> list[Section]:
    return [
        Section("R0", _r0(findings)),
        Section("Each patch alone", _alone(findings)),
        Section(
            "Equilibria, over all patches", _equilibria(findings["equilibria"], findings["r0_missing"].get("full"))
        ),
        Section("What R0 is most sensitive to", _sensitivity(findings["elasticities"])),
        Section("Critical values", [_critical(found) for found in findings["critical"].values()]),
    ]


def _r0(findings: Findings) -> list[Block]:
    values, growth = findings["r0"], findings["growth_rate"]
    kinds = r0_labels(0) if "r0_alone" in findings else {"full": "Full model"}
    rows = [[label, f"{values[kind]:.7g}"] for kind, label in kinds.items() if values[kind] is not None]
    rows += strain_rows(findings.get("r0_by_strain", {}))
    blocks: list[Block] = []
    if reason := findings["r0_missing"].get("full"):
        blocks.append(
            sentence(reason)
            + (" --at initial takes the population as it starts." if "no disease-free" in reason else "")
        )
    else:
        blocks += [
            Table(["Model", "Periodic R0" if "r0_period" in findings else "R0"], rows),
            findings.get("r0_note") or f"R0 is taken {state_in_words(Options.stored(findings['options']).at)}.",
        ]
    if growth is not None:
        average = ", over a whole period" if "r0_period" in findings else ""
        pace = (
            f": they {'double' if growth > 0 else 'halve'} every {number(math.log(2) / abs(growth))} units"
            if abs(growth) > 1e-14
            else ""
        )
        blocks.append(f"While cases are rare, their growth rate is {growth:.6g} per unit of time{average}{pace}.")
    return blocks


def _alone(findings: Findings) -> list[Block]:
    if "r0_alone" not in findings:
        reason = findings["r0_missing"].get("alone")
        return [f"Without links between the patches: {reason}"] if reason and findings["r0"]["full"] else []
    alone = sorted(findings["r0_alone"].items(), key=lambda item: -round(math.inf if item[1] is None else item[1], 9))
    rows = [[patch, "infinite" if r0 is None else f"{r0:.6g}"] for patch, r0 in alone[:MOST_ROWS]]
    above = sum(r0 is None or r0 > 1 for _, r0 in alone)
    return [
        f"With their own residents and no travel or contact between them, {above:,} of {len(alone):,} are above 1.",
        Table(["Patch", "R0"], rows, folded=folded(len(alone), "patches.csv")),
    ]


def _equilibria(found: Equilibria, said: str | None) -> list[Block]:
    present = {label: found[kind] for kind, label in _KINDS.items() if "people" in found[kind]}
    blocks: list[Block] = []
    if present:
        states = list(present.values())
        rows = [
            [
                name,
                *[
                    "keeps filling" if (count := state["people"][name]) is None else number(count, 6)
                    for state in states
                ],
            ]
            for name in states[0]["people"]
        ]
        rows.append(["Stability", *[state["stability"] or "unknown" for state in states]])
        rows.append(["Growth rate of departures", *[number(state["growth_rate"]) for state in states]])
        if any(state["period"] for state in states):
            rows.append(
                ["Period of their swings", *[number(state["period"]) if state["period"] else "" for state in states]]
            )
        blocks.append(Table(["", *present], rows))
    blocks += [sentence(found[kind]["missing"]) for kind in _KINDS if found[kind].get("missing", said) != said]
    if [found[kind].get("stability") for kind in _KINDS] == ["stable", "stable"] and not found["imports"]:
        blocks.append(
            Caution("Both are stable: R0 below 1 keeps the disease out, but does not end it once it is there.")
        )
    return blocks


def _sensitivity(elasticities: dict[str, float | None]) -> list[Block]:
    matter = {name: value for name, value in elasticities.items() if value is None or abs(value) >= 1e-5}
    rows = [[name, number(value, signed=True)] for name, value in matter.items()]
    idle = [name for name in elasticities if name not in matter]
    blocks: list[Block] = []
    if rows:
        columns = ["Parameter", "% change in R0 for 1% more"]
        blocks.append(Table(columns, rows[:MOST_ROWS], folded=folded(len(rows), "sensitivity.csv")))
    if idle:
        blocks.append(f"A small change in proportion does nothing for {', '.join(idle)}.")
    return blocks


def _critical(found: Critical) -> str:
    label, (low, high) = found["label"], found["r0_range"]
    if low is None:
        return f"{label}: no value that was tried gives an R0."
    if not found["crossings"]:
        least, most = f"{low:.4g}", "infinity" if high is None else f"{high:.4g}"
        seen = (
            f"From {found['searched'][0]:.3g} to {found['searched'][1]:.3g}, "
            f"R0 stays {f'at {least}' if least == most else f'between {least} and {most}'}."
        )
        if "cut_short" in found:
            why = sentence(found["cut_short"])
            return f"{label}: the search was cut short, and a critical value may lie beyond it. {seen} {why}"
        return f"{label}: there is no critical value in the range searched. {seen}"
    texts = []
    for crossing in found["crossings"]:
        values = crossing.get("parameter")
        shown = (
            ""
            if values is None or len(str(values)) > 200
            else ", which gives "
            + ", ".join(f"{value:.5g}" for value in (values if isinstance(values, list) else [values]))
        )
        event = "jumps past 1" if crossing["jumps"] else "is 1"
        texts.append(
            f"R0 {event} at {crossing['value']:.6g}{shown}, and lower {'above' if crossing['falls'] else 'below'} that."
        )
    if "initial_held" in found:
        texts.append(
            f"This holds [initial] as it is now, since it cannot follow {label} that far: {found['initial_held']}"
        )
    return f"{label}, now {found['now']:.6g}: {' '.join(texts)}"
