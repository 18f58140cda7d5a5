"""Studies that set simulation and theory side by side, their reports, and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.comparison.study import run
    from experiments.output.netcdf import open_results
    from experiments.persistence.study import extinction
    from experiments.validation.study import validate

__all__ = ["extinction", "open_results", "run", "validate"]

# Imported on first use, so that `epipatch --help` need not load the numerical libraries.
_MODULES = {
    "extinction": "experiments.persistence.study",
    "open_results": "experiments.output.netcdf",
    "run": "experiments.comparison.study",
    "validate": "experiments.validation.study",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'experiments' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
