"""The findings in words, for the terminal and the report."""

import math
from typing import Any

from experiments.reports.document import (
    MOST_ROWS,
    Block,
    Caution,
    Section,
    Table,
    folded,
    number,
    percent,
    sentence,
    with_interval,
)
from experiments.reports.r0_words import state_in_words
from experiments.studies.control.findings import CriticalParameter, Findings, MatrixFindings, Vaccination
from experiments.studies.control.options import Options

_SPLITTINGS = {"usual": "the usual splitting", "arrivals": "infected arrivals counted as new", "own": "your splitting"}


def headline_sections(findings: Findings) -> list[Section]:
    return [
        Section("What it takes", [*_verdict(findings), *_shedding(findings), *filter(None, [findings.get("r0_note")])]),
        Section("Target reproduction number", _target(findings)),
        Section("Before and after", confirmation(findings)),
        Section("Acting in one patch alone", _ranking(findings)),
        Section("Type reproduction numbers", _types(findings["matrix"])),
        *[
            Section(f"Which {key} group to vaccinate", _vaccination(key, found, findings["r0"]))
            for key, found in findings.get("vaccination", {}).items()
        ],
    ]


def _vaccination(key: str, found: Vaccination, r0: float) -> list[Block]:
    groups = sorted(found["groups"], key=lambda group: -float(f"{group['gain']:.6g}"))
    answer = f"The first doses lower R0 most in {key} {groups[0]['label']}."
    if math.isclose(groups[0]["gain"], groups[-1]["gain"], rel_tol=1e-4):
        answer = f"The first doses lower R0 equally in every {key} group."
    doses, at_random = found["doses"], found["doses_at_random"]
    if doses is not None and at_random is not None:
        everyone = sum(group["people"] for group in groups)
        answer += (
            f" Given as in the last column, {number(doses, 3)} doses ({percent(doses / everyone)} of the people) bring "
            f"R0 to 1. Given at random, that takes {number(at_random, 3)} ({percent(at_random / everyone)})."
        )
    elif r0 > 1:
        answer += " Even with everyone vaccinated, R0 stays above 1."
    rows = [
        [
            group["label"],
            number(group["people"]),
            number(group["gain"], 3),
            number(group["r0"]),
            "not enough" if group["critical_coverage"] is None else percent(group["critical_coverage"]),
            percent(group["coverage"]),
        ][: 4 if doses is None else 6]
        for group in groups[:MOST_ROWS]
    ]
    columns = [key, "People", "Fall in R0", "R0 if all immune", "Coverage needed alone", "Best coverage found"]
    method = (
        "The vaccine is taken to prevent every infection. The fall in R0 is that for the first doses in the group, "
        "scaled to as many as 1% of all people. This is about stopping transmission, and not about who falls most ill."
    )
    return [answer, Table(columns[: len(rows[0])], rows, folded=folded(len(groups), "vaccination.csv", 20)), method]


def _verdict(findings: Findings) -> list[Block]:
    r0, measure = findings["r0"], findings["measure"]
    now = f"R0 is {r0:.6g} {state_in_words(Options.stored(findings['options']).at)}."
    if measure is None:
        return [f"{now} No measure on transmission or travel scales just these entries. Try --measure PARAMETER."]
    critical, lowest = findings["critical_factor"], findings["lowest"]
    if r0 <= 1:
        margin = "" if critical is None else f" It would reach 1 with {measure} multiplied by {critical:.6g}."
        return [f"{now} That needs no control.{margin}", *_parameters(findings["critical_parameters"])]
    if critical is None:
        least = findings["local_numbers"][0]
        why = (
            " Every patch sustains the disease among cases who stay there."
            if "travel" in measure and (least is None or least > 1)
            else ""
        )
        best = (
            "no strength lowers R0"
            if lowest["factor"] == 1
            else f"at best, with a factor of {lowest['factor']:.3g}, R0 is {lowest['r0']:.5g}"
        )
        if "cut_short" in findings:
            verdict = f"No change to {measure} that could be tried stops the disease: {best}. The search was cut short"
            return [now, Caution(f"{verdict} {findings['cut_short']}")]
        return [now, Caution(f"Changing {measure} cannot stop the disease: {best}.{why}")]
    change = f"a cut of {percent(1 - critical)}" if critical < 1 else "an increase"
    return [
        f"{now} It falls to {'1 or less' if critical == 0 else '1'} with {measure} "
        f"multiplied by {critical:.6g}, which is {change}.",
        *_parameters(findings["critical_parameters"]),
    ]


def _shedding(findings: Findings) -> list[Block]:
    if "shedding_kept" not in findings:
        return []
    return [
        f"Transmission is the infection of hosts. Shedding into {', '.join(findings['shedding_kept'])} stays as it "
        "is; to cut that, name its parameter with --measure."
    ]


def _parameters(parameters: dict[str, CriticalParameter]) -> list[Block]:
    def shown(values: Any) -> str:
        values = values if isinstance(values, list) else [values]
        return (
            ", ".join(f"{value:.5g}" for value in values)
            if len(values) <= 8
            else f"{min(values):.5g} to {max(values):.5g}"
        )

    rows = [[name, shown(values["now"]), shown(values["critical"])] for name, values in parameters.items()]
    return [Table(["In the scenario's terms", "Now", "Critical"], rows)] if rows else []


def _target(findings: Findings) -> list[Block]:
    if (matrix := findings["matrix"]) is None:
        return ["The next-generation matrix is too large to write out. For transmission, the number is 1 / the factor."]
    rows, target = (
        [[f"Spectral radius of K, with {_SPLITTINGS[matrix['splitting']]}", f"{matrix['radius']:.6g}"]],
        matrix["target"],
    )
    if target is None:
        note = "The measure does not multiply a part of K by one number, so it has no target number in this splitting."
        return [Table(["", "Value"], rows), note]
    rows.append(["The same without the targeted part", f"{target['left']:.6g}"])
    if target["number"] is None:
        return [Table(["", "Value"], rows), "That is not below 1, so no change to the targeted part alone is enough."]
    rows.append(["Target number", f"{target['number']:.6g}"])
    inverse = math.isclose((findings.get("critical_factor") or 0) * target["number"], 1, rel_tol=1e-5)
    note = "Dividing the targeted part by this number brings the radius to 1."
    if findings.get("critical_factor") and not inverse:
        note += " The critical factor is not its inverse, as that part is not in proportion to the factor."
    return [Table(["", "Value"], rows), note]


def confirmation(findings: Findings) -> list[Block]:
    if "controlled" not in findings:
        return []
    controlled, threshold = findings["controlled"], Options.stored(findings["options"]).threshold
    both = before, after = controlled["before"], controlled["after"]
    rows = [
        ["R0", *[f"{found['r0']:.6g}" for found in both]],
        ["Growth rate, by theory", *[number(found["growth_rate"]) for found in both]],
        ["Growth rate of a trace in the ODE", *[number(found["ode_growth_rate"]) for found in both]],
    ]
    notes: list[Block] = []
    if after["ode_growth_rate"] is None:
        notes.append("No trace of infection could be followed in the ODE, as where cases are imported.")
    elif after["ode_growth_rate"] > 1e-3 * abs(before["growth_rate"] or 0):
        notes.append(Caution("The ODE does not confirm it: cases still grow there, as the people or the rates change."))
    else:
        notes.append("The ODE confirms it: a trace of infection does not grow in the controlled scenario.")
    if reasons := [found["runs"]["missing"] for found in both if "missing" in found["runs"]]:
        notes.append(sentence(reasons[0]))
    else:
        runs = [found["runs"] for found in both]
        rows += [
            ["One case, where most arise", *[found["first_case"] for found in runs]],
            [f"Runs that reach {threshold:,} infected", *[with_interval(found["outbreak"], percent) for found in runs]],
            ["Runs undecided at the end", *[f"{found['undecided']:,}" for found in runs]],
            ["Lasting outbreak, by branching theory", *[percent(found["major_outbreak"]) for found in runs]],
        ]
    return [Table(["", "Before", f"With a factor of {controlled['factor']:.4g}"], rows), *notes]


def _ranking(findings: Findings) -> list[Block]:
    if not (ranking := findings.get("ranking")):
        return []
    rows = [
        [
            row["patch"],
            f"{row['factor']:g}",
            number(row["r0"], 5),
            "not enough" if row["critical"] is None else f"{row['critical']:.5g}",
        ]
        for row in ranking[:MOST_ROWS]
    ]
    columns = ["Patch", "Utmost factor", "R0 with it"]
    if findings["r0"] > 1:
        columns.append("Critical factor")
    rest = f"These are the {len(ranking)} patches where most cases arise; {findings['unranked']:,} were not tried."
    table = Table(columns, [row[: len(columns)] for row in rows], folded=folded(len(ranking), "ranking.csv"))
    return [table, *([rest] if findings["unranked"] else [])]


def _types(matrix: MatrixFindings | None) -> list[Block]:
    rows = [
        [label, f"{found['left']:.5g}", "cannot control" if found["number"] is None else f"{found['number']:.6g}"]
        for label, found in (matrix["types"] if matrix else {}).items()
    ]
    table = Table(
        ["New cases", "Radius without them", "Type number"], rows[:MOST_ROWS], folded=folded(len(rows), "control.nc")
    )
    return [table] if rows else []
