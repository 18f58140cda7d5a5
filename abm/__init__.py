"""Stochastic engines, their random streams, and the ensemble runner."""

from typing import TYPE_CHECKING, Any

from abm.ensemble import simulate
from abm.line_lists import line_list

if TYPE_CHECKING:
    from abm.engines.mesa import PatchModel, Person

__all__ = ["PatchModel", "Person", "line_list", "simulate"]


def __getattr__(name: str) -> Any:
    # Mesa is slow to import, and the compiled engines do not need it.
    if name not in __all__:
        raise AttributeError(f"module 'abm' has no attribute {name!r}")
    from abm.engines import mesa

    globals()[name] = found = getattr(mesa, name)  # a behaviour may ask for it for every person
    return found
