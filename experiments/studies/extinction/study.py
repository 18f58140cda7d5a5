"""Sets the branching process, the master equation and the runs side by side, and stores the result."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from abm.engines.registry import capabilities, engine_name, stopping_engine
from abm.scheduling import Workers
from experiments.cautions import caution
from experiments.frame.conduct import study_function
from experiments.frame.source import Source
from experiments.frame.study import Plot, Study
from experiments.running.fade_outs import counting_for
from experiments.running.outbreaks import EARLY, FADED, OUTBREAK, UNDECIDED, OutbreakRuns
from experiments.running.runner import Runner
from experiments.storage.netcdf import findings_of, pinned
from experiments.studies.extinction.agreement import agreement
from experiments.studies.extinction.endings import end_of_outbreak, minor_outbreaks
from experiments.studies.extinction.estimates import early_findings, late_findings, run_tables
from experiments.studies.extinction.exact import exact_answers
from experiments.studies.extinction.fade_outs import fade_outs
from experiments.studies.extinction.findings import Findings, Further, Simulation
from experiments.studies.extinction.headline import headline_sections
from experiments.studies.extinction.options import Options
from experiments.studies.extinction.persistence import if_quick, lasting
from experiments.studies.extinction.rare_events import rare_event
from experiments.studies.extinction.risk import risk_over_time
from experiments.studies.extinction.tables import write_tables
from experiments.studies.extinction.theory import Theory
from experiments.theory.established import Established, require_lasting_conditions
from experiments.theory.forecast import SAFE, Forecast
from experiments.theory.prediction import what_is_left_out
from experiments.theory.reproduction_numbers import warn_of_doubtful_r0
from ode_reference.threshold.branching import NOISE_LEFT_OUT
from ode_reference.threshold.invasion import require_infected
from ode_reference.threshold.varying.process import TooMuchWork
from patchmodel import ScenarioError
from patchmodel.editing.first_case import with_first_case
from patchmodel.importation import has_imports
from patchmodel.scenario import system_of
from patchmodel.whole_people import whole_people

_UNSAFE = 0.02  # the probability that so many cases still die out
_HARDLY = 0.05  # of the outbreaks: if fewer fade out, the runs say little of how long they last
_QUICK = 4e9  # of the backward equations' work, for what nobody has asked for


class Extinction(Study[Options, Findings]):
    """How likely the disease is to die out, and how soon, as `epipatch extinction` finds it.

    `first_case`, a patch or (patch, compartment), replaces the initial cases by one. A run is an outbreak once
    `threshold` people are infected at once. `replicates` runs are followed to their end, or with `early_only` to
    the threshold; more are added until the confidence interval of early die-out is no wider than `precision`. `exact`
    demands or skips the master equation. `reach` is a number infected whose probability is found by splitting.
    `persistence` demands or skips the mean time to extinction once established. With imported cases, fade-outs are
    counted after `burn_in`, and a case is reported with the probability `reporting`.
    `scheduler` is a Dask address or Client. Returns what extinction.nc holds, and writes files only with `out`.
    """

    name, folder_suffix, can_be_replayed = "extinction", "-extinction", True
    files = (
        "extinction.nc",
        "theory.csv",
        "survival.csv",
        "patches.csv",
        "fates.csv",
        "risk.csv",
        "report.html",
        "figures",
    )
    headline = staticmethod(headline_sections)

    def __init__(self, options: Options, workers: Workers) -> None:
        require_infected(system_of(options.scenario))
        self.scenario = scenario = with_first_case(options.scenario, options.first_case)
        system = system_of(scenario)
        if not whole_people(system)[system.infected_states].any():
            raise ScenarioError(f"{system.name}: initial: nobody is infected. Add a case, or give --first-case PATCH.")
        if options.engine is not None:
            stopping_engine(options.engine, scenario)
        if options.persistence:
            require_lasting_conditions(scenario)
        self._imports = has_imports(system, scenario.times[-1])
        self._counting = counting_for(scenario, options.burn_in, options.reporting, self._imports)
        options.progress("Theory", None)
        self._theory = Theory(scenario)
        self._forecast = forecast = Forecast(scenario, self._theory.of(stepped=False))
        # What was left open is stored as it is chosen here, so that the options repeat the study in any release.
        threshold, early_only = options.threshold or forecast.threshold, options.early_only
        if options.classes and not threshold:  # the class may have outbreaks where the scenario has none
            threshold = forecast.threshold_without_theory
        if forecast.explodes and threshold and not early_only:
            early_only = True
            caution(scenario, "the population grows without bound, so runs stop once they are outbreaks.")
        self._engine = options.engine or forecast.engine(threshold if early_only else None)
        self.options = options.replacing(engine=self._engine, threshold=threshold, early_only=early_only)
        chosen = self.options.record()
        self._left_open = {name: value for name, value in options.record().items() if value != chosen[name]}

    def identity(self) -> list[Any]:
        return [pinned(self.scenario).to_toml(), self.options.record("seed") | {"replicates": None}]

    def investigate(self, runner: Runner) -> tuple[xr.Dataset, Findings]:
        scenario, options, safe_threshold = self.scenario, self.options, self._forecast.safe_threshold
        system, runs = system_of(scenario), OutbreakRuns(scenario, self._engine, options.threshold, runner)
        if options.early_only and runs.starts_as_outbreak:
            raise ScenarioError(
                f"{system.name}: runs are to stop at an outbreak of {runs.threshold:,} infected, but {runs.first:,} "
                "are infected at the start. Give a higher --threshold, or --first-case PATCH."
            )
        if imports := self._imports:
            caution(
                scenario,
                "cases also come from outside, so the disease can return. A run counts as having died out when it "
                "first has nobody infected, and the branching process leaves the imported cases out.",
            )
        if left_out := what_is_left_out(system, self._theory.findings.get("follows_changes", True)):
            caution(scenario, f"{left_out} The runs follow every change.")
        if system.has_noise:
            caution(scenario, NOISE_LEFT_OUT)
        if len(system.roles.strains) > 1:
            warn_of_doubtful_r0(scenario)
        runner.progress("Master equation", None)
        exact, tables = exact_answers(scenario, None if runs.starts_as_outbreak else runs.threshold, options.exact)
        results, rare = tables.assign(branching=self._theory.by_first_case), None
        if options.reach is not None:
            splits_on = "gillespie" if capabilities(self._engine).compiled and not system.has_noise else self._engine
            rare, levels = rare_event(scenario, options.reach, options.replicates, runner, splits_on)
            results.update(levels)
        simulation = self._simulate(runs, results)
        further = self._over_time(runs, results) | self._in_the_long_run(runs, simulation, results)
        results.attrs = {"replicates": runs.total, "seed": runner.seed, "engine": engine_name(self._engine)}
        return results, {
            "engine": engine_name(self._engine),
            "step": runs.step,
            "replicates": runs.total,
            "seed": runner.seed,
            "initial_cases": runs.first,
            "threshold": runs.threshold,
            "safe_threshold": safe_threshold,
            "simulation": simulation,
            "theory": self._theory.findings,
            "agreement": agreement(runs, self._theory, safe_threshold, imports),
            "exact": exact,
            "rare_event": rare,
            **further,
            "options": options.record(),
            "left_open": self._left_open,
        }

    def _simulate(self, runs: OutbreakRuns, results: xr.Dataset) -> Simulation:
        """Adds the tables of the runs that are followed to their end to `results`."""
        options, found = self.options, Simulation()
        if options.early_only:
            runs.count(options.replicates)
        else:
            followed = runs.follow_to_the_end(options.replicates)
            found = late_findings(followed)
            results.update(run_tables(self.scenario, followed))
        if options.precision:
            runs.refine(options.precision)
        if runs.counts[UNDECIDED] > runs.total * (options.precision or 0.02) / 2 and runs.threshold:
            caution(
                self.scenario,
                f"{runs.counts[UNDECIDED]:,} of {runs.total:,} runs had neither died out nor become outbreaks by the "
                "end, so more may die out early than is shown. Use a later time.end.",
            )
        if options.classes and not runs.starts_as_outbreak:
            _check_threshold(runs)
        return found | early_findings(runs)

    def _over_time(self, runs: OutbreakRuns, results: xr.Dataset) -> Further:
        """What the backward equations give, as far as they can be solved in good time. Adds to `results`."""
        found, prediction, end = Further(), self._theory.of(stepped=runs.step > 0), float(self.scenario.times[-1])
        if prediction is None or (system_of(self.scenario).follows_the_clock and not prediction.follows):
            return found
        runs.runner.progress("Backward equations", None)
        if prediction.follows:
            found["risk"], tables = risk_over_time(runs, prediction, self.options.replicates)
            results.update(tables)
        if runs.starts_as_outbreak:
            return found
        prediction.course.most_work = _QUICK
        with suppress(TooMuchWork):
            # If changes end some outbreaks later on, the equations cannot tell those from the minor ones.
            if 1e-6 < prediction.dies_out == prediction.dies_out_early(runs.threshold):
                found["minor_outbreaks"], tables = minor_outbreaks(prediction, end)
                results.update(tables)
            if over := end_of_outbreak(system_of(self.scenario), prediction, end):
                found["over"] = over[0]
                results.update(over[1])
        return found

    def _in_the_long_run(self, runs: OutbreakRuns, simulation: Simulation, results: xr.Dataset) -> Further:
        """Persistence and fade-outs. Adds to `results`."""
        found, options, faded = Further(), self.options, simulation.get("faded_out_given_outbreak")
        if self._counting and not options.early_only:
            found["fade_outs"], tables = fade_outs(runs, self._counting, options.replicates)
            results.update(tables)
        outlasts = bool(faded and faded["runs"] and (faded["estimate"] or 0) < _HARDLY)
        established = None
        if options.persistence or (options.persistence is None and outlasts and runs.starts_as_outbreak):
            runs.runner.progress("Path to extinction", None)
            established = Established(self.scenario) if options.persistence else if_quick(self.scenario, self._engine)
        if established:
            found["persistence"], tables = lasting(
                established, self._engine, runs.runner, refine=bool(options.persistence)
            )
            results.update(tables)
        elif outlasts:
            with suppress(ScenarioError):
                require_lasting_conditions(self.scenario)
                found["may_persist"] = True
        return found

    def write(self, folder: Path, results: xr.Dataset) -> None:
        from experiments.studies.extinction.report import write_extinction_report

        write_tables(folder, results)
        write_extinction_report(folder, self.scenario, results)

    @staticmethod
    def plot(results: xr.Dataset) -> Plot | None:
        from experiments.studies.extinction.figures import survival_line

        return Plot(lambda ax, what, patch: survival_line(ax, results)) if "duration" in results else None

    @classmethod
    def from_command_line(cls, source: Source, given: dict[str, Any]) -> dict[str, Any]:
        """What a stored study chose to suit its scenario is chosen afresh if that has changed."""
        stored = source.stored_by(cls.name)
        if stored is not None and (source.settings or source.size or "first_case" in given):
            given = findings_of(stored).get("left_open", {}) | given
        return super().from_command_line(source, given)


def _check_threshold(runs: OutbreakRuns) -> None:
    """It was chosen by the scenario's theory, but a user's class may make cases far likelier to die out."""
    died, outbreaks = int(runs.counts[EARLY]), int(runs.counts[[FADED, OUTBREAK]].sum())
    if not (died and outbreaks and runs.threshold):
        return
    per_case = math.log(died / (died + outbreaks)) / max(runs.first, 1)
    if per_case * runs.threshold > math.log(_UNSAFE):
        caution(
            runs.scenario,
            f"with this class, {runs.threshold:,} cases can still die out, so some runs count as outbreaks that would "
            f"not last. If outbreaks get that large, give --threshold {math.ceil(math.log(SAFE) / per_case)}.",
        )


extinction = study_function(Extinction, Options)
