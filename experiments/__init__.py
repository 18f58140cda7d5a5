"""Studies that set simulation and theory side by side, and their reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from experiments.studies import STUDIES

if TYPE_CHECKING:  # for editors alone; a study works without a line here
    from experiments.plotting import plot as plot
    from experiments.solara_view import draw_patches as draw_patches
    from experiments.storage.netcdf import open_results as open_results
    from experiments.studies.analyze.study import analyze as analyze
    from experiments.studies.compare.study import compare as compare
    from experiments.studies.control.study import control as control
    from experiments.studies.extinction.study import extinction as extinction
    from experiments.studies.replay.study import replay as replay
    from experiments.studies.reproduce.study import reproduce as reproduce
    from experiments.studies.run.study import run as run
    from experiments.studies.sweep.study import sweep as sweep
    from experiments.studies.sync.study import sync as sync
    from experiments.studies.validate.study import validate as validate

# Imported on first use, so that `epipatch --help` need not load the numerical libraries.
_MODULES = {name: f"experiments.studies.{name}.study" for name in (*STUDIES, "replay", "reproduce")}
_MODULES |= {"open_results": "experiments.storage.netcdf", "plot": "experiments.plotting"}
_MODULES |= {"draw_patches": "experiments.solara_view"}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'experiments' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
