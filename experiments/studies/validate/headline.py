"""The findings in words, for the terminal and the report."""

from experiments.reports.document import (
    Block,
    Caution,
    Section,
    Table,
    number,
    percent,
    sentence,
    when,
    with_error,
    with_interval,
)
from experiments.reports.r0_words import r0_labels
from experiments.statistics.confidence_intervals import as_row
from experiments.studies.validate.findings import Findings, Order, Orders, Size

CAUSES = {
    "time_step": "Time step",
    "died_out": "Runs that died out",
    "finite_population": "Finite population",
    "behaviour": "The class's own behaviour",
    "aggregation": "Aggregation",
    "other_model": "The two models differ",
    "noise": "Environmental noise",
}
_EXPLANATIONS = {
    "time_step": "the time step. Use a shorter time.step, or the gillespie engine.",
    "died_out": "that the disease died out in some runs, which no ODE does. See `epipatch extinction`.",
    "finite_population": "demographic stochasticity, which shifts each run's timing and so flattens the mean. "
    "More people (--size) and more first cases would lessen it.",
    "behaviour": "what the Python class adds to the scenario, of which the ODE knows nothing.",
    "noise": "the noise on the rates, of which the ODE takes only the mean. More people do not lessen it.",
    "aggregation": "that movement is not fast enough for the aggregated model.",
    "other_model": "that the two scenarios have different ODEs.",
}


def headline_sections(findings: Findings) -> list[Section]:
    return [
        Section("Verdict", _verdict(findings)),
        Section("Why the mean is off the ODE", _causes(findings)),
        Section("Variance", _variance(findings)),
        Section("Convergence", _convergence(findings["convergence"])),
        Section("R0, counted from the agents", _r0(findings)),
    ]


def series(convergence: Orders) -> dict[str, Order]:
    """Each error that was followed to its limit, by its label."""
    found = {
        "Single runs, in 1 / population": convergence["population"]["single_runs"],
        "The mean, in 1 / population": convergence["population"]["mean"],
        "The stepped model, in the time step": convergence["step"],
        "The aggregated model, in eps": convergence["eps"],
    }
    return {label: errors for label, errors in found.items() if errors}


def _verdict(findings: Findings) -> list[Block]:
    verdict, causes = findings["verdict"], findings["causes"]
    ode = "aggregated ODE" if "aggregation" in causes else "reference's ODE" if "other_model" in causes else "ODE"
    tolerance, (low, high) = percent(verdict["tolerance"]), (percent(end, 2) for end in verdict["interval"])
    largest = (
        f"The largest gap is {percent(verdict['size'], 2)} ({low} to {high}, allowing for sampling error), in "
        f"{_where(verdict)} at {when(verdict['time'], findings, 'time')}."
    )
    main = max(causes, key=lambda name: causes[name]["size"])
    cause = "No cause can be told from sampling error."
    if _is_certain(causes[main]):
        cause = f"The main cause is {_EXPLANATIONS[main]}"
    elif certain := [name for name, found in causes.items() if _is_certain(found) and found["size"] > 1e-3]:
        cause = f"The largest part may be sampling error. One cause that is not is {_EXPLANATIONS[certain[0]]}"
    blocks: list[Block]
    if verdict["outcome"] == "pass":
        blocks = [
            f"Pass: the {ode} predicts the runs' mean to within {tolerance} of each compartment's peak. {largest}"
        ]
    elif verdict["outcome"] == "fail":
        blocks = [
            Caution(
                f"Fail: the {ode} misses the runs' mean by more than {tolerance} of a compartment's peak. {largest} "
                f"{cause}"
            )
        ]
    else:
        blocks = [
            Caution(
                f"Inconclusive: these runs cannot tell whether the {ode} is within {tolerance} of each compartment's "
                f"peak. {largest} Try --replicates {verdict['replicates_needed']}. {cause}"
            )
        ]
    if other := findings.get("verdict_on_aggregated"):
        words = {"pass": "passes", "fail": "fails", "inconclusive": "can be neither passed nor failed"}
        blocks.append(
            f"The aggregated ODE (infinitely fast migration) {words[other['outcome']]}, with a largest gap of "
            f"{percent(other['size'], 2)}."
        )
    return blocks


def _causes(findings: Findings) -> list[Block]:
    def row(label: str, found: Size, people: str = "") -> list[str]:
        if found["size"] < 1e-9:
            return [label, "", "0%", "", ""]
        people = people or with_error(found["people"], found["standard_error"])
        return [
            label + (" (may be sampling error)" if not _is_certain(found) else ""),
            _where(found),
            percent(found["size"], 2),
            people,
            when(found["time"], findings),
        ]

    sampling, died = findings["sampling_error"], findings["died_out"]
    rows = [row("Sampling error (95% margin)", sampling, f"± {number(sampling['people'], 2)}")]
    rows += [row(CAUSES[name], found) for name, found in findings["causes"].items()]
    if "aggregation" in findings:
        rows.append(row("Aggregation, if that model is used", findings["aggregation"]))
    note = (
        "Each cause is shown where it is largest, as a proportion of that compartment's peak over all patches. "
        f"In {with_interval(died, percent)} of the runs the disease died out while the ODE still had it to come."
    )
    if "classes" in findings:
        note += " That, and each cause but the class's behaviour, is found from runs without the class."
    if "noise" in findings["causes"]:
        note += (
            " That, the other causes, the measured R0 and the orders of convergence come from runs without the noise."
        )
    if "finite_population" not in findings["causes"]:
        note += " Too few are left to tell the effect of the finite population apart."
    return [Table(["Cause", "Largest in", "Size", "People ± s.e.", "at time"], rows, labels=2), note]


def _is_certain(found: Size) -> bool:
    return found["beyond_chance"] or not found["standard_error"]


def _where(found: Size) -> str:
    return found["compartment"] + ("" if found["patch"] is None else f" in patch {found['patch']}")


def _variance(findings: Findings) -> list[Block]:
    variance, is_of_class = findings["variance"], "classes" in findings
    if "missing" in variance:
        return [sentence(variance["missing"])]
    rows = [
        [
            name,
            number(found["predicted"]),
            when(found["time"], findings),
            with_interval(found["ratio"], "{:.3g}".format),
        ]
        for name, found in variance["compartments"].items()
    ]
    table = Table(["", "Largest by linear noise", "at time", "Runs' variance over that (95% CI)"], rows)
    bounds = [as_row(found["ratio"]) for found in variance["compartments"].values()]
    is_far = any(high < 0.5 or low > 2 for _, low, high in bounds)
    why = "The approximation fails here. It needs fluctuations that are small beside the counts, from the start."
    why += " It also knows nothing of what the class adds." if is_of_class else ""
    return [table, *([why] if is_far else [])] if rows else []


def _convergence(convergence: Orders) -> list[Block]:
    if not convergence:
        return []
    rows = [
        [
            label,
            "too small to measure" if found["order"] is None else f"{found['order']:.2f}",
            f"{found['expected_order']:g}",
        ]
        for label, found in series(convergence).items()
    ]
    return [Table(["Error of", "Fitted order", "In the limit"], rows)]


def _r0(findings: Findings) -> list[Block]:
    r0, measured = findings["r0"], findings["r0"]["measured"]
    low, high = measured["interval"] if measured else (None, None)
    rows = [
        [label, f"{value:.5g}", "" if low is None or high is None else "yes" if low <= value <= high else "no"]
        for kind, label in r0_labels(r0["step"]).items()
        if (value := r0["theory"][kind]) is not None
    ]
    if not measured:
        return [*([Table(["", "R0"], [row[:2] for row in rows])] if rows else []), sentence(r0["missing"])]
    counted = [f"Counted from {r0['cases']:,} cases on {r0['engine']}", with_interval(measured, "{:.4g}".format), ""]
    blocks: list[Block] = [Table(["", "R0", "In the count's 95% CI"], [counted, *rows])]
    if "classes" in findings:
        blocks.append(f"The count includes what {r0['engine']} adds. The rows below it know only the scenario.")
    if r0.get("assigned"):
        blocks.append(
            "The class infects people itself, so their infectors are unknown. The count is then the mean number of "
            "infections for each case, with any that the class imports. With a vector it is not R0."
        )
    if r0["engine"] == "binomial":
        blocks.append("The count is made in steps, so the last row is the value that it estimates.")
    blocks.append("One 95% confidence interval in twenty is expected to miss.")
    if alive := findings["alive_at_end"].get("full"):
        pooled = r0["theory"]["single_patch"]
        stops = pooled is not None and high is not None and high < 1 < pooled
        blocks.append(
            ("Movement between the patches stops a disease that a single patch would sustain. " if stops else "")
            + f"Someone is still infected at the end in {with_interval(alive, percent)} of the runs, and in "
            f"{with_interval(findings['alive_at_end']['single_patch'], percent)} with everyone in a single patch."
        )
    return blocks
