"""What a study consists of. `conduct` does everything else."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import xarray as xr

from abm.engines.registry import ENGINES
from abm.scheduling import Workers
from abm.streams import STREAM_VERSION
from experiments.frame.options import ENGINE_KEYS, Options
from experiments.frame.source import Source, new_folder
from experiments.frame.users_classes import as_list, like_stored, with_settings
from experiments.reports.document import Section
from experiments.running.runner import Runner
from experiments.storage.netcdf import findings_of, stored_scenario
from patchmodel import Scenario, ScenarioError
from patchmodel.cautions import warn
from patchmodel.errors import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from experiments.reports.style import Legend

OwnOptions = TypeVar("OwnOptions", bound=Options)
Findings = TypeVar("Findings", bound=Mapping[str, Any])


class Plot(NamedTuple):
    """A result's main figure, for `experiments.plot`."""

    draw: Callable[["Axes", Any, Any], "Legend | None"]  # given the axes, `what` and `patch`
    whats: Sequence[str] = ()  # the choices for those two
    patches: Sequence[str] = ()


class Study(ABC, Generic[OwnOptions, Findings]):
    """Its docstring is that of its Python function."""

    name: ClassVar[str]
    files: ClassVar[tuple[str, ...]]  # all that it may write, the stored result first
    folder_suffix: ClassVar[str]  # of its new folder under results/
    can_be_replayed: ClassVar[bool] = False

    options: OwnOptions  # with whatever it has chosen, and once it is under way with the seed
    scenario: Scenario  # the one that is stored

    @abstractmethod
    def __init__(self, options: OwnOptions, workers: Workers) -> None:
        """Refuse what cannot be done before any time is spent, and settle what the user left open."""

    @abstractmethod
    def identity(self) -> list[Any]:
        """All that determines the results, besides the seed and the number of replicates."""

    @abstractmethod
    def investigate(self, runner: Runner) -> tuple[xr.Dataset, Findings]:
        """The frame adds the warnings to the findings, and the scenario and versions to the Dataset."""

    @abstractmethod
    def write(self, folder: Path, results: xr.Dataset) -> None:
        """The tables, figures and report. The stored result is already there."""

    @staticmethod
    @abstractmethod
    def headline(findings: Findings) -> list[Section]:
        """The findings in words, for the terminal, a notebook and the report."""

    @staticmethod
    def plot(results: xr.Dataset) -> Plot | None:
        return None

    def returned(self, results: xr.Dataset) -> xr.Dataset:
        """What the caller gets, once all is written."""
        return results

    @classmethod
    def replayed(cls, results: xr.Dataset, name: str, variant: int | str | None) -> Scenario:
        """The scenario of a stored run."""
        if variant is not None:
            raise ScenarioError("variant: only a sweep or a comparison has variants. Leave it out.")
        return stored_scenario(results, name)

    @classmethod
    def replayed_engines(cls, findings: Mapping[str, Any], variant: int | str | None) -> list[str]:
        """Those on which a stored run may have been made."""
        return list(findings.get("engines") or [findings["engine"]])

    @classmethod
    def replayed_class_values(cls, results: xr.Dataset, variant: int | str | None) -> dict[str, Any]:
        """What a variant changed in a user's class."""
        return {}

    # On the command line.

    @classmethod
    def from_command_line(cls, source: Source, given: dict[str, Any]) -> dict[str, Any]:
        """The options for Python: those given, and for the rest those of the stored study that is being repeated."""
        stored = source.stored_by(cls.name)
        earlier = {} if stored is None else cls._repeatable(stored, given)
        records = [] if stored is None else findings_of(stored).get("classes", [])
        for key in given.keys() & ENGINE_KEYS:
            given[key] = with_settings(like_stored(given[key], earlier.get(key), records), source.settings)
        return {"scenario": source.scenario, "out": new_folder(source.name, cls.folder_suffix)} | earlier | given

    @classmethod
    def stored_options(cls, stored: xr.Dataset, given: Mapping[str, Any]) -> dict[str, Any]:
        return findings_of(stored)["options"]

    @staticmethod
    def closing_lines(options: OwnOptions, out: Path) -> list[str]:
        return [f"Report: {out / 'report.html'}"]

    @staticmethod
    def exit_status(findings: Findings) -> int:
        return 0

    @classmethod
    def _repeatable(cls, stored: xr.Dataset, given: Mapping[str, Any]) -> dict[str, Any]:
        options = cls.stored_options(stored, given)
        classes = {name for key in ENGINE_KEYS for name in as_list(options.get(key))} - {*ENGINES}
        if classes and given.keys().isdisjoint(ENGINE_KEYS):
            raise ScenarioError(
                f"the stored study was run with the Python class {listed(sorted(classes))}, which a result does not "
                "hold. Name it with --engine FILE.py:CLASS, or choose another --engine."
            )
        if stored.attrs["stream_version"] != STREAM_VERSION:
            warn("the stored study has older random streams. Its seed now gives other, equally valid runs.")
        return options
