"""The findings in words, for the terminal and the top of the report."""

from collections.abc import Callable

from experiments.reports.document import (
    MOST_ROWS,
    Block,
    Section,
    Table,
    folded,
    number,
    percent,
    sentence,
    when,
    with_error,
)
from experiments.reports.r0_words import r0_labels, strain_rows
from experiments.studies.run.findings import Findings, Gap, GroupFindings
from patchmodel.errors import counted


def headline_sections(findings: Findings) -> list[Section]:
    return [
        Section("R0", _reproduction_numbers(findings)),
        Section(
            "Ensemble mean minus ODE, over all patches", [_gaps(findings), "`epipatch validate` finds the causes."]
        ),
        _endings(findings),
        *[_by_group(key, groups) for key, groups in findings.get("strata", {}).items()],
    ]


def _by_group(key: str, groups: dict[str, GroupFindings]) -> Section:
    has_rates = any(found["ode_attack_rate"] is not None for found in groups.values())
    shown: Callable[[float | None], str] = percent if has_rates else number

    def of_runs(values: dict[str, float | None]) -> str:
        return "n/a" if values["mean"] is None else "{} ({} to {})".format(*map(shown, values.values()))

    rows = [
        [
            label,
            number(found["people"]),
            shown(found["ode_attack_rate"] if has_rates else found["ode_cases"]),
            *map(of_runs, (found["attack_rate"] if has_rates else found["cases"]).values()),
        ]
        for label, found in groups.items()
    ]
    runs = [f"{engine}: mean (95% of runs)" for engine in next(iter(groups.values()))["cases"]]
    table = Table(
        [key, "People at the start", "ODE", *runs], rows[:MOST_ROWS], folded=folded(len(rows), "strata.csv", 20)
    )
    if not has_rates:
        why = "People join these groups during the run, so an attack rate would mislead. These are numbers of cases."
        return Section(f"Cases by {key}", [table, why])
    is_above_all = any((found["ode_attack_rate"] or 0) > 1 for found in groups.values())
    why = (
        "A rate above 100% counts infections that recur, or those of people who have joined the group since the start."
    )
    return Section(f"Attack rates by {key}", [table, why] if is_above_all else [table])


def _reproduction_numbers(findings: Findings) -> list[Block]:
    labels = r0_labels(findings["step"])
    rows = [[label, f"{r0:.6g}"] for kind, label in labels.items() if (r0 := findings["r0"][kind]) is not None]
    rows += strain_rows(findings.get("r0_by_strain", {}))
    if "r0_initial" in findings:
        rows.append(["Full model, at the initial state", number(findings["r0_initial"], 6)])
    rows += [
        [f"Full model at {when(at['time'], findings, 'time')}", number(at["r0"], 6)]
        for at in findings.get("r0_later", ())
    ]
    missing = findings["r0_missing"]
    reasons = [missing["full"]] if "full" in missing else list(dict.fromkeys(missing.values()))
    holds = [findings["r0_holds"]] if rows and "r0_holds" in findings else []
    notes = [findings["r0_note"]] if "r0_note" in findings else []
    return [
        *([Table(["Model", "Periodic R0" if "r0_period" in findings else "R0"], rows)] if rows else []),
        *map(sentence, reasons),
        *holds,
        *notes,
    ]


def _gaps(findings: Findings) -> Table:
    rows = [
        [
            engine,
            compartment,
            _with_error(gaps["largest"]),
            when(gaps["largest"]["time"], findings),
            percent(gaps["largest"]["share_of_peak"], 2),
            _with_error(gaps["at_end"]),
        ]
        for engine, found in findings["engines"].items()
        for compartment, gaps in found["gap_to_ode"].items()
    ]
    return Table(["Engine", "", "Largest ± s.e.", "at time", "of ODE peak", "At the end ± s.e."], rows, labels=2)


def _with_error(gap: Gap) -> str:
    return with_error(gap["gap"], gap["standard_error"])


def _endings(findings: Findings) -> Section:
    engines = findings["engines"]
    if not any("with_imports" in found for found in engines.values()):
        return Section("Runs that died out", [_died_out(findings, engine) for engine in engines])
    why = (
        "Cases can arise while nobody is infected, as imported ones do, so the disease can return whenever it is "
        "gone. Fade-outs are counted at the output times."
    )
    return Section("Fade-outs", [why, *[_fade_outs(findings, engine) for engine in engines]])


def _fade_outs(findings: Findings, engine: str) -> str:
    found = findings["engines"][engine]
    without, fade_outs = found["with_imports"]["time_without_cases"], found["with_imports"]["fade_outs"]
    error = "" if without["standard_error"] is None else f" (s.e. {percent(without['standard_error'], 2)})"
    return (
        f"{engine}: there were no cases for {percent(without['mean'])} of the time{error}. Fade-outs in a run: "
        f"{with_error(fade_outs['mean'], fade_outs['standard_error']).lstrip('+')} (mean ± s.e.). At the end, "
        f"{found['died_out']['runs']:,} of {counted(findings['replicates'], 'run')} had nobody infected."
    )


def _died_out(findings: Findings, engine: str) -> str:
    found = findings["engines"][engine]["died_out"]
    median = found["median_time"]
    half = "" if median is None else f" Half of those had died out by {when(median, findings, 'time')}."
    low, high = map(percent, found["interval"])
    return (
        f"{engine}: {found['runs']:,} of {counted(findings['replicates'], 'run')} ended with nobody infected: "
        f"{percent(found['share'])} (95% confidence interval {low} to {high}).{half}"
    )
