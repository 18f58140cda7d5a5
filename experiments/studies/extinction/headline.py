"""The findings in words, for the terminal and the report."""

from collections.abc import Callable

from experiments.reports.document import (
    Block,
    Caution,
    Section,
    Table,
    number,
    percent,
    sentence,
    when,
    with_interval,
)
from experiments.statistics.confidence_intervals import Estimate
from experiments.studies.extinction.findings import Branching, Exact, Findings, RareEvent, State
from experiments.studies.extinction.persistence_words import fade_out_blocks, persistence_blocks
from patchmodel.errors import counted

STATES: dict[State, str] = {"initial": "at the initial state", "equilibrium": "at the disease-free equilibrium"}


def headline_sections(findings: Findings) -> list[Section]:
    return [
        Section("Persistence", persistence_blocks(findings)),
        Section("Fade-outs", fade_out_blocks(findings.get("fade_outs"))),
        Section("Early die-out", _early(findings)),
        Section("Risk by the time of introduction", _risk(findings)),
        Section("How minor outbreaks end", _endings(findings)),
        Section("Time to extinction", _later(findings)),
        Section("Exact answers, in continuous time", _exact(findings["exact"])),
        Section("Rare event", _rare(findings["rare_event"])),
    ]


def predictions(findings: Findings) -> dict[str, Branching]:
    """Each version of the theory by its label, without those that only repeat another."""
    theory, found = findings["theory"], {}
    initial, equilibrium = theory["initial"]["continuous"], theory["equilibrium"]["continuous"]
    differs = equilibrium is not None and not (initial and abs(equilibrium["dies_out"] - initial["dies_out"]) < 1e-5)
    states: dict[State, str] = {at: f", {words}" for at, words in STATES.items()} if differs else {"initial": ""}
    for at, words in states.items():
        for answer in filter(None, theory[at].values()):
            clock = f"steps of {answer['step']:g}" if answer["step"] else "continuous time"
            found[f"Branching process, {clock}{words}"] = answer
    return found


def comparable(findings: Findings) -> dict[str, float]:
    """The theory's figure for the runs, if it is none of the `predictions`."""
    found = findings["agreement"]
    return {"Branching process, before an outbreak": found["predicted"]} if found.get("ended_later") else {}


def simulations(findings: Findings) -> dict[str, Estimate]:
    own, agreement = f"Runs on {findings['engine']}", findings["agreement"]
    found = {own: findings["simulation"]["died_out_early"]}
    others = {
        own: agreement.get("further"),
        "Runs on binomial among far more people": agreement.get("large_population"),
    }
    for label, other in others.items():
        if other:
            same_threshold = other["threshold"] == findings["threshold"]
            found[label if same_threshold else f"{label}, up to {other['threshold']:,}"] = other
    return found


def _early(findings: Findings) -> list[Block]:
    simulation, threshold, first = findings["simulation"], findings["threshold"], findings["initial_cases"]
    if "died_out_early" not in simulation:
        return [
            f"The scenario starts with {first:,} infected, which is an outbreak already ({threshold:,} or more). "
            "For the outcome of a single case, give --first-case PATCH."
        ]
    rows = [
        [label, f"{with_interval(found, percent)} of {found['runs']:,}", ""]
        for label, found in simulations(findings).items()
    ]
    if (exact := findings["exact"].get("dies_out_early")) is not None:
        rows.append(["Master equation (exact)", percent(exact, 5), ""])
    rows += [
        [label, percent(found["dies_out"], 5), number(found["r0"])] for label, found in predictions(findings).items()
    ]
    meaning = (
        f"A run dies out early if it ends before {threshold:,} are infected at once."
        if threshold
        else "The ODE has no outbreak to speak of, so every run that ends counts as dying out early."
    )
    blocks: list[Block] = [
        f"From {counted(first, 'case')}. {meaning} Confidence intervals are 95%.",
        Table(["", "Dies out early", _r0_label(findings)], rows),
    ]
    if findings["theory"].get("follows_changes"):
        blocks.append("The branching process follows the rates, and the uninfected people, as they change.")
    if findings["agreement"].get("ended_later"):
        blocks.append(
            "The rows for the branching process count every line that ends, also after it has become an outbreak. "
            f"About {percent(findings['agreement']['predicted'])} end before they are one, which is the figure to "
            "set beside the runs."
        )
    if simulation["undecided"]["estimate"]:
        blocks.append(f"Still undecided at the end: {with_interval(simulation['undecided'], percent)}.")
    if reason := findings["theory"]["missing"].get("initial continuous"):
        blocks.append(f"There is no branching process. {sentence(reason)}")
    elif reason := findings["theory"]["missing"].get("initial stepped"):
        blocks.append(f"There is no branching process in steps. {sentence(reason)}")
    return blocks + _agreement(findings)


def _r0_label(findings: Findings) -> str:
    theory = findings["theory"]
    return "Periodic R0" if "r0_period" in theory else "R0 at time 0" if "follows_changes" in theory else "R0"


def _risk(findings: Findings) -> list[Block]:
    if not (risk := findings.get("risk")):
        return []
    lowest, highest = (
        f"{percent(one['probability'])} ({when(_rounded(one['time']), findings, 'time')})"
        for one in (risk["lowest"], risk["highest"])
    )
    return [
        f"By the branching process, the probability that one case in {risk['case']} starts an outbreak ranges "
        f"from {lowest} to {highest}.",
        "Runs that start at several of those times agree."
        if risk["agrees"]
        else Caution(
            f"Runs that start at several of those times disagree; trust the runs. An outbreak of {risk['threshold']:,} "
            "may be too large for so few uninfected people, or the theory may leave out what the warnings name."
        ),
    ]


def _rounded(time: float) -> float:
    return round(time) if time > 30 else float(f"{time:.2g}")


def _endings(findings: Findings) -> list[Block]:
    blocks: list[Block] = []
    if (minor := findings.get("minor_outbreaks")) and minor["median"] is not None:
        most = "" if minor["q95"] is None else f", and 95% within {number(minor['q95'], 3)}"
        blocks.append(
            "By the branching process, half of the outbreaks that die out early do so within a time of "
            f"{number(minor['median'], 3)}{most}."
        )
    if (over := findings.get("over")) and over["q99"] is not None:
        blocks.append(
            f"If one last case enters {' or '.join(over['cases'])} at time 0, no other ever follows with a "
            f"probability of {percent(over['at_once'])}. That rises to 95% after a time of "
            f"{number(over['q95'], 3)} without a new case, and to 99% after {number(over['q99'], 3)}."
        )
    return blocks


def _agreement(findings: Findings) -> list[Block]:
    found, threshold, safe = findings["agreement"], findings["threshold"], findings["safe_threshold"]
    if found["agrees"] is None:
        undecided = "With so many undecided, the runs can neither confirm the branching process nor refute it."
        return [undecided] if "too_many_undecided" in found else []
    cramped = bool(safe and threshold and threshold < safe)
    too_low = (
        f" It needs {safe or 0:,} cases to be safe from dying out, more than the threshold here." if cramped else ""
    )
    if found["agrees"]:
        return [f"The runs agree with the branching process, within their sampling error.{too_low}"]
    if found.get("behaviour"):
        return [f"The runs differ from the branching process, which knows nothing of what {findings['engine']} adds."]
    if found.get("threshold_too_low"):
        return [
            f"The runs differ from the branching process only because of the threshold: {threshold:,} cases can "
            f"still die out. Followed up to {safe:,}, they agree."
        ]
    causes = ["The theory leaves out the cases that come from outside."] if found.get("imports") else []
    if found.get("interventions"):
        causes.append("The runs follow every intervention and every change of the rates, and the theory does not.")
    if found.get("ended_later"):
        causes.append(
            "The theory can only roughly tell which lines become outbreaks before a change ends them, and it takes the "
            "population to be so large that nothing slows them on the way to the threshold."
        )
    if found.get("noise"):
        causes.append("The runs have the noise on their rates, and the theory leaves it out.")
    if found.get("population_too_small"):
        causes.append(
            "The theory's large-population assumption fails: the first cases already use up those at risk, or "
            f"change the rates in some other way.{too_low}"
        )
    if found.get("conditions_change") and not findings["theory"].get("follows_changes"):
        causes.append(
            "The theory holds the uninfected people and the rates as they are at time 0, and here they change "
            "while the cases are still few: it is off in a far larger population too."
        )
    if found.get("conditions_change") and found["settled_fits"]:
        causes.append("At the disease-free equilibrium, it fits.")
    if not causes and findings["theory"].get("follows_changes"):
        causes = [f"The population, or the threshold, may be too small for the theory.{too_low}"]
    causes = causes or [
        "The population may be too small for the theory, or its uninfected people or rates may change while the "
        f"cases are still few.{too_low}"
    ]
    return [Caution(f"The runs disagree with the branching process; trust the runs. {' '.join(causes)}")]


def _later(findings: Findings) -> list[Block]:
    simulation = findings["simulation"]
    if "censored" not in simulation:
        return []
    censored, followed = simulation["censored"], simulation["median_time"]["runs"]
    rows: list[tuple[str, Estimate, Callable[[float], str]]] = [
        ("Died out by the end", simulation["died_out"], percent)
    ]
    split = "died_out_early" in simulation and findings["threshold"]
    if split:
        rows.append(("Of the outbreaks, faded out by the end", simulation["faded_out_given_outbreak"], percent))
    rows.append(("Median time", simulation["median_time"], number))
    if censored < followed:
        label = "Mean time, counted only up to the end" if censored else "Mean time"
        rows.append((label, simulation["restricted_mean_time"], number))
    if split:
        rows.append(("Median time of the early die-outs", simulation["median_time_of_early_die_out"], number))
        rows.append(("Median time of the fade-outs seen", simulation["median_time_of_fade_out"], number))
    cells = [
        [label, "after the end" if found["estimate"] is None else with_interval(found, show), f"{found['runs']:,}"]
        for label, found, show in rows
        if found["runs"]
    ]
    note = (
        f"The disease outlived time.end in {censored:,} of {counted(followed, 'run')}. Those are censored, not "
        "dropped, so the true mean time is longer."
    ) + (" --persistence finds it, however long it is." if findings.get("may_persist") else "")
    if censored == followed:
        return [note]
    return [Table(["", "Estimate (95% CI)", "Runs"], cells), *([note] if censored else [])]


def _exact(exact: Exact) -> list[Block]:
    reasons: list[Block] = [sentence(exact["missing"])] if "missing" in exact else []
    if "states" not in exact:
        return reasons
    further = {
        "Mean number of cases in all": exact.get("mean_cases"),
        "Mean number infected while it lasts (quasi-stationary)": exact.get("quasi_stationary_infected"),
        "Mean time to extinction from there": exact.get("quasi_stationary_mean_time"),
    }
    endless = "infinite" if exact["may_never_end"] else "more than 1e308"
    rows = [["Mean time to extinction", endless if exact["mean_time"] is None else number(exact["mean_time"], 7)]]
    rows += [[label, number(value, 7)] for label, value in further.items() if value is not None]
    lost = (
        f" Truncating the open population loses a mass of {exact['lost_mass']:.2g}." if exact["lost_mass"] > 0 else ""
    )
    return [
        Table(["", "Value"], rows),
        f"From the master equation on {counted(exact['states'], 'state')}.{lost}",
        *reasons,
    ]


def _rare(rare: RareEvent | None) -> list[Block]:
    if rare is None:
        return []
    probability, engine = rare["probability"], rare.get("engine", "gillespie")
    return [
        f"The probability that the number infected reaches {rare['infected']:,} by the end is "
        f"{with_interval(probability, '{:.3g}'.format)}, with a 95% confidence interval. It comes from "
        f"{probability['runs']} independent repeats of multilevel splitting on {engine}, each with "
        f"{counted(rare['levels'], 'stage')} of {rare['runs_per_stage']:,} runs."
    ]
