"""Studies that set simulation and theory side by side, their reports, and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.analysis.study import analyze
    from experiments.comparison.study import run
    from experiments.contrast.study import compare
    from experiments.notebook.plotting import plot
    from experiments.output.netcdf import open_results
    from experiments.persistence.study import extinction
    from experiments.published.study import reproduce
    from experiments.replaying import replay
    from experiments.sweeping.study import sweep
    from experiments.synchrony.study import sync
    from experiments.targeting.study import control
    from experiments.validation.study import validate

__all__ = [
    "analyze",
    "compare",
    "control",
    "extinction",
    "open_results",
    "plot",
    "replay",
    "reproduce",
    "run",
    "sweep",
    "sync",
    "validate",
]

# Imported on first use, so that `epipatch --help` need not load the numerical libraries.
_MODULES = {
    "analyze": "experiments.analysis.study",
    "compare": "experiments.contrast.study",
    "control": "experiments.targeting.study",
    "extinction": "experiments.persistence.study",
    "open_results": "experiments.output.netcdf",
    "plot": "experiments.notebook.plotting",
    "replay": "experiments.replaying",
    "reproduce": "experiments.published.study",
    "run": "experiments.comparison.study",
    "sweep": "experiments.sweeping.study",
    "sync": "experiments.synchrony.study",
    "validate": "experiments.validation.study",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'experiments' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
