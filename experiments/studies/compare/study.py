"""Runs two scenarios on the same seeds, and stores how they differ."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from abm.engines.registry import default_engine, stopping_engine
from abm.engines.stopping import NEVER
from abm.scheduling import Workers
from experiments.cautions import caution
from experiments.frame.conduct import study_function
from experiments.frame.source import Source, new_folder
from experiments.frame.study import Plot, Study
from experiments.frame.users_classes import as_list, classes_among, names_of, with_settings
from experiments.reports.provenance import title_of
from experiments.running.outcome_names import by_group, group_outcomes
from experiments.running.outcomes import OutcomeRuns, require_room
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import finite
from experiments.storage.netcdf import findings_of, pinned, stored_scenario
from experiments.studies.compare.command_line import scenarios_given
from experiments.studies.compare.common_random_numbers import on_one_clock, with_common_random_numbers
from experiments.studies.compare.differences import difference, proportion_averted
from experiments.studies.compare.findings import Averted, Findings
from experiments.studies.compare.headline import headline_sections
from experiments.studies.compare.options import Options
from experiments.theory.expectation import check_threshold, early_die_out, expectation
from experiments.theory.reproduction_numbers import immunity_matters, r0_at_initial_state, warn_of_doubtful_r0
from experiments.theory.seasons import season_for
from ode_reference.threshold.invasion import require_infected
from patchmodel import Scenario, ScenarioError
from patchmodel.editing.first_case import with_first_case
from patchmodel.scenario import system_of

_OUTCOMES = ("final_size", "peak", "peak_time", "patches_reached", "died_out_early", "died_out")


class Compare(Study[Options, Findings]):
    """What changes from scenario `a` to `b`, from pairs of runs on the same seeds, as `epipatch compare` finds it.

    `first_case` replaces the initial cases of both by one. A run is an outbreak once `threshold` are infected at
    once. `engine` may be a pair, for A and B, such as two classes of your own. `scheduler` is a Dask address or
    Client. Returns what compare.nc holds, and writes files only with `out`.
    """

    name, folder_suffix, can_be_replayed = "compare", "-compare", True
    files = ("compare.nc", "differences.csv", "pairs.csv", "report.html", "figures")
    headline = staticmethod(headline_sections)

    def __init__(self, options: Options, workers: Workers) -> None:
        for scenario in (options.a, options.b):
            require_infected(system_of(scenario))
        self._both = a, b = on_one_clock(*[with_first_case(one, options.first_case) for one in (options.a, options.b)])
        chosen = as_list(options.engine) or [default_engine(system_of(a), system_of(b))]
        if len(chosen) > 2:
            raise ScenarioError(f"engine: found {len(chosen)}. Give one, or one for A and one for B.")
        self.options, self.scenario = options.replacing(engine=chosen if len(chosen) == 2 else chosen[0]), a
        require_room(a, 2 * options.replicates)
        self._engines = list(map(stopping_engine, [chosen[0], chosen[-1]], with_common_random_numbers(a, b)))
        self._engine_names = list(dict.fromkeys(names_of(chosen)))
        if all(engine.step for engine in self._engines) and a.step != b.step:
            caution(b, f"its step is {b.step:g} and A's is {a.step:g}, which alone makes a difference.")
        options.progress("Theory", None)
        self._theory = [
            expectation(scenario, engine.can.stepped, options.threshold)
            for scenario, engine in zip((a, b), self._engines, strict=True)
        ]
        for scenario, theory in zip((a, b), self._theory, strict=True):
            warn_of_doubtful_r0(scenario)
            if theory.imports:
                caution(scenario, "cases also come from outside, so a run that has died out may only be between them.")

    def identity(self) -> list[Any]:
        return [*[pinned(scenario).to_toml() for scenario in self._both], self.options.record("replicates", "seed")]

    def investigate(self, runner: Runner) -> tuple[xr.Dataset, Findings]:
        (a, b), theory, replicates = self._both, self._theory, self.options.replicates
        outbreak = next((one.threshold for one in theory if one.threshold != NEVER), NEVER)
        same_groups = {*group_outcomes(system_of(a))} == {*group_outcomes(system_of(b))}
        runs = OutcomeRuns(self._engines, [one.imports for one in theory], by_group=same_groups)
        results = runs.outcomes(runner).assign_coords(variant=["A", "B"])
        check_threshold(a, results["peak"].values, outbreak)
        early = early_die_out(results["died_out"].values, results["peak"].values, outbreak)
        results = results.assign(died_out_early=results["died_out"].copy(data=early), scenario_b=pinned(b).to_toml())
        engine, titles = " and ".join(self._engine_names), [title_of(a), title_of(b)]
        if len(self._engine_names) == 2:
            titles = [f"{title}, on {name}" for title, name in zip(titles, self._engine_names, strict=True)]
        results.attrs = {"replicates": replicates, "seed": runner.seed, "engine": engine}
        groups, r0 = by_group(results), [finite(one.r0) for one in theory]
        seasons = [season_for(a), season_for(b)]
        findings: Findings = {
            "replicates": replicates,
            "seed": runner.seed,
            "engine": engine,
            **_averted(results["final_size"]),
            "by_group": {name: _averted(results[name]) for name in groups},
            "outcomes": {name: difference(*results[name].values) for name in (*groups, *_OUTCOMES)},
            "identical_pairs": int(np.all([np.equal(*results[name].values) for name in _OUTCOMES], axis=0).sum()),
            "scenarios": titles,
            "r0": r0,
            "r0_at_time_0": any(
                system_of(one).uses_time for one, season in zip((a, b), seasons, strict=True) if not season
            ),
            "threshold": None if outbreak == NEVER else outbreak,
            "options": self.options.record(),
        }
        if a.strata and a.strata == b.strata:
            findings["strata"] = {
                key: {label: _averted(results[f"cases_by_{key}"].sel({key: label})) for label in labels}
                for key, labels in a.strata.items()
            }
        if system_of(a).transfers or system_of(b).transfers:
            caution(a, "R0 leaves out the transfers, which the runs follow.")
        if any(seasons):
            findings["r0_period"] = [season.period if season else None for season in seasons]
        if any(map(immunity_matters, (a, b), r0, seasons)):
            findings["r0_initial"] = list(map(r0_at_initial_state, (a, b), seasons))
        return results, findings

    def write(self, folder: Path, results: xr.Dataset) -> None:
        from experiments.studies.compare.report import write_comparison

        write_comparison(folder, self.scenario, results)

    @staticmethod
    def plot(results: xr.Dataset) -> Plot:
        from experiments.studies.compare.figures import distributions

        outcomes = list(findings_of(results)["outcomes"])
        return Plot(lambda ax, what, patch: distributions(ax, results, what or "final_size"), outcomes)

    @classmethod
    def replayed(cls, results: xr.Dataset, name: str, variant: int | str | None) -> Scenario:
        if variant not in ("A", "B"):
            raise ScenarioError("variant: give --variant A or --variant B.")
        a, b = with_common_random_numbers(*[stored_scenario(results, name, key) for key in ("scenario", "scenario_b")])
        return a if variant == "A" else b

    @classmethod
    def replayed_engines(cls, findings: Mapping[str, Any], variant: int | str | None) -> list[str]:
        engines = as_list(findings["options"]["engine"])
        return [engines[0 if variant == "A" else -1]]

    @classmethod
    def from_command_line(cls, source: Source, given: dict[str, Any]) -> dict[str, Any]:
        other, changes = given.pop("b", None), given.pop("change", None)
        a, b = scenarios_given(source, other, changes, has_two_engines=len(given.get("engine", ())) > 1)
        options = super().from_command_line(
            source, {"out": new_folder(other or source.name, cls.folder_suffix)} | given
        )
        del options["scenario"]
        if changes and classes_among(engines := as_list(options.get("engine"))):
            changed = with_settings(engines[-1], changes)
            options["engine"] = engines if changed is engines[-1] else [engines[0], *engines[1:-1], changed]
        return options | {"a": a, "b": b}


def _averted(sizes: xr.DataArray) -> Averted:
    a, b = sizes.values
    return {"cases_averted": difference(b, a)["difference"], "share_averted": proportion_averted(a, b)}


compare = study_function(Compare, Options)
