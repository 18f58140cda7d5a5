"""The words in which every study speaks of R0."""

from typing import Any


def r0_labels(step: float) -> dict[str, str]:
    return {
        "single_patch": "Everyone in a single patch",
        "aggregated": "Aggregated (infinitely fast migration)",
        "full": "Full model",
        "stepped": f"Full model in steps of {step:g}",
    }


def strain_rows(numbers: dict[str, float | None]) -> list[list[str]]:
    return [
        [f"Infection in {names} by itself", "infinite" if r0 is None else f"{r0:.6g}"] for names, r0 in numbers.items()
    ]


def state_in_words(at: Any) -> str:
    words = {
        "equilibrium": "at the disease-free equilibrium",
        "initial": "at the initial state",
        "residents": "among the residents given, with commuters on their trips",
    }
    return words[at] if isinstance(at, str) else "at " + ", ".join(f"{name} = {people}" for name, people in at.items())
