"""The findings in words, for the terminal and the report."""

import math

from experiments.reports.document import Block, Section, Table, number, percent, sentence, with_interval
from experiments.studies.sync.findings import Exponents, Findings, Spectrum
from experiments.studies.sync.options import Options


def headline_sections(findings: Findings) -> list[Section]:
    return [
        Section("Coupling matrices", _spectra(findings["spectra"])),
        Section("Identical patches", _exponents(findings["exponents"])),
        Section("Spread between the patches", _spread(findings)),
        Section("Spread in stochastic runs", _runs(findings)),
    ]


def _spectra(spectra: list[Spectrum]) -> list[Block]:
    def shown(found: Spectrum) -> str:
        texts = [
            f"{real:.4g}" + (f"{imaginary:+.4g}i" if imaginary else "") for real, imaginary in found["eigenvalues"]
        ]
        if not texts:
            return "not constant, or too many"
        if len(texts) != found["count"]:
            texts.insert(-1, "...")
        return ", ".join(texts)

    rows = [
        [found["block"], shown(found), number(rate) if isinstance(rate := found["rate"], float) else rate]
        for found in spectra
    ]
    return [Table(["Network of", "Eigenvalues", "Times"], rows, labels=3) if rows else "No network links the patches."]


def _exponents(found: Exponents) -> list[Block]:
    if "missing" in found:
        return [f"There are no transverse exponents. {sentence(found['missing'])}"]
    solution, kind = {
        "equilibrium": ("comes to rest", "eigenvalues' real parts"),
        "cycle": (f"settles into a cycle of period {found['span']:.7g}", "Floquet exponents"),
        "unsettled": ("does not settle", f"Lyapunov exponents over a time of {number(found['span'], 3)}"),
        "extinct": ("loses the disease", f"Lyapunov exponents over a time of {number(found['span'], 3)}"),
    }[found["solution"]]
    along, across = (
        number(value if abs(value) > found["resolution"] else 0) for value in (found["along"], found["transverse"])
    )
    pace = number(math.log(2) / max(abs(found["transverse"]), 1e-300), 3) + " units of time"
    verdict = {
        "stable": f"Small differences between the patches halve every {pace}, so they synchronize locally.",
        "unstable": f"Small differences between the patches double every {pace}, so they do not stay in step.",
        "neutral": "Small differences between the patches neither grow nor shrink at a rate that can be measured.",
    }[found["stability"]]
    rows = [["Along the synchronous solution", along], ["Transverse to it", across]]
    return [f"The synchronous solution {solution}. These are {kind}.", Table(["", "Largest exponent"], rows), verdict]


def _spread(findings: Findings) -> list[Block]:
    options, size = Options.stored(findings["options"]), findings["perturbation"]
    what = " + ".join(findings["watched"]) + (" as a proportion of those present" if options.shares else "")
    when = f"over the last {percent(options.window)} of the time" if options.window else "at the end"
    blocks: list[Block] = [
        (f"Each patch's rates are changed at random by up to {percent(size)}. " if size else "")
        + f"The spread is the range of {what} between the patches over its mean, {when}. In the ODE "
        + ("there is none left to compare." if findings["spread"] is None else f"it is {number(findings['spread'])}.")
    ]
    if not (coupling := findings.get("coupling")):
        return [*blocks, "Nobody travels. To vary another kind of coupling, name its parameter with --coupling."]
    start, high = f"{coupling['label']}, now {coupling['now']:g}:", coupling["tried"][1]
    lowest = ", the least above 0 that was tried," if coupling["any_will_do"] else ""
    if not coupling["compared"]:
        return [*blocks, f"{start} at no value that was tried is any left to compare."]
    if coupling["least"] is None:
        hint = " If the patches differ in size, try --shares." if not options.shares else ""
        return [
            *blocks,
            f"{start} at {high:g}, the most that was tried, the spread is not within {options.tolerance:g}.{hint}",
        ]
    return [
        *blocks,
        f"{start} the spread is within {options.tolerance:g} from {coupling['least']:.4g}{lowest} up to {high:g}, "
        "the most that was tried.",
    ]


def _runs(findings: Findings) -> list[Block]:
    done = sorted(
        (found for found in findings["runs"] if "missing" not in found), key=lambda found: found["coupling"] or 0
    )
    rows = [
        [
            "as given" if found["coupling"] is None else f"{found['coupling']:.4g}",
            number(found.get("ode", findings["spread"]), 3),
            with_interval(found["spread"], "{:.3g}".format),
            percent(found["left"]["estimate"]),
        ]
        for found in done
    ]
    table = Table(["Coupling", "ODE", "Mean of the runs (95% CI)", "Runs with any left"], rows)
    reasons = dict.fromkeys(found["missing"] for found in findings["runs"] if "missing" in found)
    return [*([table] if rows else []), *[f"No runs: {reason}" for reason in reasons]]
