"""Epidemics among people who move between places: stochastic runs and theory from one scenario file.

Every public name is here. Each is loaded on first use, so importing this takes no time.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import experiments

if TYPE_CHECKING:
    from abm import *  # noqa: F403
    from experiments import *  # noqa: F403
    from ode_reference import *  # noqa: F403
    from patchmodel import *  # noqa: F403

_NAMES = {
    "abm": ["PatchModel", "Person", "line_list", "simulate"],
    "ode_reference": [
        "aggregate",
        "extinction_probability",
        "final_size_distribution",
        "mean_time_to_extinction",
        "quasi_stationary_distribution",
        "r0",
        "solve",
    ],
    "patchmodel": ["Scenario", "ScenarioError", "ScenarioWarning", "catalog", "load"],
    "experiments": experiments.__all__,
}
_PACKAGES = {name: package for package, names in _NAMES.items() for name in names}
__all__ = sorted(_PACKAGES)


def __getattr__(name: str) -> Any:
    if name not in _PACKAGES:
        raise AttributeError(f"module 'epipatch' has no attribute {name!r}")
    return getattr(import_module(_PACKAGES[name]), name)


def __dir__() -> list[str]:
    return __all__
