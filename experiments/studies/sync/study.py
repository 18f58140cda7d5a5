"""Works out whether the patches keep in step, in theory, in the ODE and in runs, and stores the result."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from abm.scheduling import Workers
from experiments.frame.arguments import ranges
from experiments.frame.conduct import study_function
from experiments.frame.source import Source
from experiments.frame.study import Plot, Study
from experiments.running.runner import Runner
from experiments.statistics.confidence_intervals import finite
from experiments.storage.netcdf import findings_of, pinned
from experiments.storage.spreadsheet import write_csv
from experiments.studies.sync.findings import Findings
from experiments.studies.sync.headline import headline_sections
from experiments.studies.sync.options import Options
from experiments.studies.sync.runs import spread_in_runs
from experiments.studies.sync.spread import Gauge, Scan
from experiments.studies.sync.theory import exponent_findings, spectrum_findings
from experiments.studies.sync.variants import perturbed, with_coupling
from ode_reference.dynamics.solution import people_over_time
from ode_reference.threshold.invasion import require_infected
from patchmodel import Scenario, ScenarioError
from patchmodel.editing.selectors import Selector
from patchmodel.errors import located
from patchmodel.resolve.names import compartment_indices
from patchmodel.scenario import spec_of, system_of

_PERTURBATION = 0.01


class Sync(Study[Options, Findings]):
    """Whether the patches keep in step, and how much coupling that takes, as `epipatch sync` finds it.

    `coupling` is a parameter, tried at these `values`. The spread is that of the compartments `who` (by default the
    infected), as counts or `shares`, over the last `window` of the time. `perturb` makes each patch's rates differ
    by up to this proportion; by default 0.01 if they would otherwise never part. Returns what sync.nc holds.
    """

    name, folder_suffix = "sync", "-sync"
    files = ("sync.nc", "spread.csv", "report.html", "figures")
    headline = staticmethod(headline_sections)

    def __init__(self, options: Options, workers: Workers) -> None:
        self.options, self.scenario, system = options, options.scenario, system_of(options.scenario)
        require_infected(system)
        if len(system.patches) < 2:
            raise ScenarioError(f"{system.name}: there is only one patch, and so nothing to keep in step.")
        system.refuse_schedule("the theory of synchrony")
        with located("who"):
            compared = compartment_indices(options.who or system.case_compartments, spec_of(self.scenario).disease)
        if with_coupling(self.scenario, options.coupling) is None and options.values is not None:
            raise ScenarioError("coupling: nobody travels, so name the parameter that couples the patches.")
        self._gauge = Gauge(compared, options.shares, options.window, system.hosts)

    def identity(self) -> list[Any]:
        return [pinned(self.scenario).to_toml(), self.options.record("replicates", "seed")]

    def investigate(self, runner: Runner) -> tuple[xr.Dataset, Findings]:
        scenario, options, gauge = self.scenario, self.options, self._gauge
        runner.progress("Spectrum and exponents", None)
        (spectra, eigenvalues), (exponents, modes) = spectrum_findings(scenario), exponent_findings(scenario)
        start, size = system_of(scenario).tally(system_of(scenario).initial), options.perturb
        if size is None:
            size = _PERTURBATION if exponents["identical"] and (start == start[0]).all() else 0.0
        unequal = perturbed(scenario, size, runner.seed)
        people = people_over_time(unequal)
        results = xr.merge([eigenvalues, modes]).assign(
            ode=people, level=(("time", "patch"), gauge.levels(people.values))
        )
        findings: Findings = {
            "spectra": spectra,
            "exponents": exponents,
            "perturbation": size,
            "watched": [scenario.compartments[k] for k in gauge.compared],
            "spread": finite(float(gauge.spread(people.values, unequal.times))),
            "runs": [{"coupling": None, **spread_in_runs(unequal, gauge, options, runner)}],
            "replicates": options.replicates,
            "seed": runner.seed,
            "options": options.record(),
        }
        if coupled := with_coupling(unequal, options.coupling):
            results["spread"] = self._scan_coupling(*coupled, findings, runner)
        return results, findings

    def _scan_coupling(
        self, template: Scenario, selector: Selector, label: str, findings: Findings, runner: Runner
    ) -> xr.DataArray:
        """The ODE's spread by coupling. What follows from it is added to `findings`."""
        options, scan, now = self.options, Scan(template, selector, self._gauge), selector.value_in(template) or 0.0
        values = sorted(options.values or scan.outward(now, options.tolerance, runner.progress))
        least = scan.least(values, options.tolerance)
        spread = xr.DataArray([scan.at(value) for value in values], {"coupling": values})
        findings["coupling"] = {
            "label": label,
            "now": now,
            "least": least,
            "tried": [values[0], values[-1]],
            "compared": bool(spread.count()),
            "any_will_do": bool(least) and least in values[:2],
        }
        findings["runs"][0] |= {"coupling": now, "ode": findings["spread"]}
        for value in sorted({values[0], values[0] if least is None else float(f"{least:.4g}")} - {now}):
            if "missing" not in findings["runs"][0] and np.isfinite(scan.at(value)):
                found = spread_in_runs(scan.scenario_at(value), self._gauge, options, runner.part(f"coupling-{value}"))
                findings["runs"].append({"coupling": value, "ode": scan.at(value), **found})
        return spread

    def write(self, folder: Path, results: xr.Dataset) -> None:
        from experiments.studies.sync.report import write_sync_report

        if "spread" in results:
            write_csv(results["spread"].to_dataframe().reset_index(), folder / "spread.csv")
        write_sync_report(folder, self.scenario, results)

    @staticmethod
    def plot(results: xr.Dataset) -> Plot | None:
        from experiments.studies.sync.figures import spread_line

        if "spread" not in results:
            return None
        return Plot(lambda ax, what, patch: spread_line(ax, results["spread"], findings_of(results)))

    @classmethod
    def from_command_line(cls, source: Source, given: dict[str, Any]) -> dict[str, Any]:
        if "=" in given.get("coupling", ""):
            [(given["coupling"], given["values"])] = (
                ranges("--coupling", [given["coupling"]], points=13) or {}
            ).items()
        elif "coupling" in given:
            given["values"] = None
        return super().from_command_line(source, given)


sync = study_function(Sync, Options)
