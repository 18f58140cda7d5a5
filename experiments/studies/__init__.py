"""One folder for each command. No study imports another; `reproduce` sits above them."""

from importlib import import_module
from typing import Any

# The studies on the shared frame, each with its line in `epipatch --help`. A study's folder has `options.py` with its
# `Options`, and `study.py` with its `Study`, named like the command with a capital, and its function.
STUDIES = {
    "run": "Run an ensemble and the ODE, and report how they compare.",
    "extinction": "Say how likely the disease is to die out, and how soon.",
    "validate": "Say whether the ODE predicts the runs, and if not, why.",
    "compare": "Say what a change achieves: cases averted, peak, extinction.",
    "sweep": "Run many parameter sets, and set their outcomes beside R0.",
    "analyze": "Give R0, the equilibria, and what R0 depends on.",
    "control": "Say what it takes to stop the disease, and where to act.",
    "sync": "Say whether the patches keep in step, and at what coupling.",
}


def options_of(name: str) -> Any:
    """The class, without the numerical libraries that its study needs."""
    return import_module(f"{__name__}.{name}.options").Options


def study_named(name: str) -> Any:
    return getattr(import_module(f"{__name__}.{name}.study"), name.capitalize())
