"""The findings on persistence and fade-outs in words."""

import math
from functools import partial

from experiments.reports.document import Block, Table, number, percent, power_of_ten, sentence, with_interval
from experiments.running.persistence import Persistence
from experiments.studies.extinction.findings import Action, FadeOuts, Findings, Lasting
from patchmodel.calendars import year_in


def persistence_blocks(findings: Findings) -> list[Block]:
    if not (found := findings.get("persistence")):
        return []
    simulated, limit = found["simulated"], found.get("fast_migration", {})
    rows = [[_method(simulated), with_interval(simulated["log10_time"], power_of_ten), _action(found.get("theory"))]]
    if exact := findings["exact"].get("quasi_stationary_mean_time"):
        rows.append(["Master equation (exact)", number(exact), ""])
    if "exact" in limit:
        rows.append(["Infinitely fast migration, exact", number(limit["exact"]), _action(limit.get("theory"))])
    elif "simulated" in limit:
        time = with_interval(limit["simulated"]["log10_time"], power_of_ten)
        rows.append(["Infinitely fast migration, weighted runs", time, _action(limit.get("theory"))])
    table = Table(["", "Mean time to extinction (95% CI)", "Action"], rows)
    return [*_answer(found), table, *_how(simulated), _theory(found)]


def fade_out_blocks(found: FadeOuts | None) -> list[Block]:
    if not found:
        return []
    case = (
        "a new case" if found["reporting"] == 1 else f"a reported case, if {percent(found['reporting'])} are reported"
    )
    rows = [
        [f"Intervals between outputs without {case}", with_interval(found["without_cases"], percent)],
        [
            f"Fade-outs {'a year' if found['is_yearly'] else 'per unit of time'}",
            with_interval(found["fade_out_rate"], partial(number, digits=3)),
        ],
    ]
    return [
        Table(["", "Mean (95% CI)"], rows),
        f"From {found['without_cases']['runs']:,} runs, with outputs {found['interval']:.4g} apart, "
        f"after a burn-in of {found['burn_in']:g}. A fade-out is an "
        "interval between outputs that ends with nobody infected, though somebody was during it.",
    ]


def _answer(found: Lasting) -> list[Block]:
    simulated, unit = found["simulated"], found["unit"]
    if (log10 := simulated["log10_time"]["estimate"]) is None:
        return [f"There is no estimate. {sentence(simulated.get('doubt', 'the runs gave none'))}"]
    units = unit.removesuffix("s") + "s" if year_in(unit) and len(unit) > 2 else unit or "units of time"
    time = f"{power_of_ten(log10)} {units}"
    if (year := year_in(unit)) and year > 1 and log10 > math.log10(2 * year):
        time += f", or {power_of_ten(log10 - math.log10(year))} years"
    doubt = " That figure cannot be trusted; see the warning." if "doubt" in simulated else ""
    seasons = f" The risk is averaged over the period of {found['period']:g}." if found["period"] else ""
    if not found["can_establish"]:
        return [f"The disease cannot become established. Its last few cases linger for a mean time of {time}.{doubt}"]
    return [
        f"Once established, with {number(simulated['infected'], 3)} infected on average, the disease lasts for a mean "
        f"time of {time}.{seasons}{doubt}"
    ]


def _method(simulated: Persistence) -> str:
    return "Weighted runs" + (f" on {simulated['engine']}" if "engine" in simulated else "")


def _how(simulated: Persistence) -> list[Block]:
    if "runs_per_repeat" not in simulated:
        return []
    steps = (
        f" in steps of {simulated['step']:g}, whose length can change so long a time a good deal"
        if simulated["step"]
        else ""
    )
    smaller = ""
    if size := simulated.get("simulated_size"):
        smaller = (
            f" They were made among {size:.3g} times the people, and the action carries their answer to the full size."
        )
    return [
        f"There were {simulated['log10_time']['runs']} independent repeats of {simulated['runs_per_repeat']:,} "
        f"runs{steps}.{smaller}"
    ]


def _theory(found: Lasting) -> str:
    if not (theory := found.get("theory")):
        return f"There is no action. {sentence(found['no_theory'])}"
    each = theory["action"] / theory["hosts"]
    return (
        f"The time grows like exp(action). The action is {each:.4g} a head, so that every "
        f"{number(math.log(10) / each, 3)} more people make the time about ten times as long."
    )


def _action(theory: Action | None) -> str:
    return number(theory["action"]) if theory else ""
