"""From an ensemble's digest to its statistics and findings."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from experiments.statistics.confidence_intervals import finite, proportion_interval
from experiments.statistics.quantiles import QUANTILES, STATISTICS
from experiments.studies.run.digest import Digest, Digester
from experiments.studies.run.findings import EngineFindings, Gap, GroupFindings, Mean, StrataFindings
from experiments.studies.run.histograms import DIGITS, Histograms, mean_and_sd, ranked
from experiments.theory.attack_rates import Attack
from patchmodel import Scenario
from patchmodel.arrays import Floats
from patchmodel.scenario import system_of

_ROWS_AT_ONCE = 200_000
_NOBODY = 1e-6  # people: beside an ODE that stays below this, any gap would be an absurd proportion


def summarise(digester: Digester, digest: Digest, replicates: int, times: Floats) -> xr.Dataset:
    values = {name: np.empty((len(STATISTICS), math.prod(shape))) for name, shape in digester.shapes.items()}
    for (name, columns), block in zip(digester.blocks(), digest.blocks, strict=True):
        if name == "arrival":
            values[name][0, columns] = ranked(block, replicates, np.array([(replicates - 1) // 2]))[0]
        else:
            values[name][:, columns] = _statistics(block, replicates)
    arrival, died_out = values.pop("arrival")[0].astype(int), values.pop("died_out")[0]
    tables = {
        name: (("statistic", *digester.dimensions[name]), rows.reshape(len(rows), *digester.shapes[name]))
        for name, rows in values.items()
    }
    more = {
        "arrival": ("patch", np.append(times, np.inf)[arrival]),
        "died_out": ("time", np.rint(died_out * replicates).astype(np.int64)),
        "examples": (("example", "time"), digest.examples),
    }
    return xr.Dataset(tables | more, {"statistic": STATISTICS, "example": np.arange(len(digest.examples))})


def quantile_resolution(digest: Digest) -> float:
    """The most that a quantile can be off the sample's own, as a proportion of itself."""
    digits = min(int(block.digits.min()) for block in digest.blocks)
    return 0.0 if digits == DIGITS else 2.0 ** (1 - digits)


def _statistics(block: Histograms, replicates: int) -> Floats:
    below, part = np.divmod((replicates - 1) * np.array(list(QUANTILES.values())), 1)
    low, high = (ranked(block, replicates, np.minimum(below.astype(int) + k, replicates - 1)) for k in (0, 1))
    return np.vstack([*mean_and_sd(block, replicates), low + (high - low) * part[:, None]])


def engine_findings(results: xr.Dataset, keys: list[str]) -> EngineFindings:
    """For one engine: how many runs died out, and how far each compartment's mean total is from the ODE."""
    replicates, count = int(results.attrs["replicates"]), int(results["died_out"][-1])
    ode = results["ode"].sum(["patch", *keys])
    gap = results["total"].sel(statistic="mean") - ode
    error = results["total"].sel(statistic="sd") / np.sqrt(replicates)

    def gap_at(time: int, k: int) -> Gap:
        peak = float(ode[:, k].max())
        return {
            "time": float(gap["time"][time]),
            "gap": float(gap[time, k]),
            "standard_error": float(error[time, k]) if replicates > 1 else None,
            "share_of_peak": abs(float(gap[time, k])) / peak if peak > _NOBODY else None,
        }

    found: EngineFindings = {
        "died_out": {
            "runs": count,
            "share": count / replicates,
            "interval": list(proportion_interval(count, replicates)),
            "median_time": float(results["time"][int(np.argmax(2 * results["died_out"].values >= count))])
            if count
            else None,
        },
        "gap_to_ode": {
            str(name): {"largest": gap_at(int(np.abs(gap.values[:, k]).argmax()), k), "at_end": gap_at(-1, k)}
            for k, name in enumerate(results["compartment"].values)
        },
    }
    if "fade_outs" in results:
        without, fade_outs = (results[name] for name in ("outputs_without_cases", "fade_outs"))
        found["with_imports"] = {
            "time_without_cases": _mean(without / results.sizes["time"], replicates),
            "fade_outs": _mean(fade_outs, replicates),
        }
    return found


def _mean(statistics: xr.DataArray, replicates: int) -> Mean:
    mean, sd = statistics.sel(statistic=["mean", "sd"]).values.tolist()
    return {"mean": mean, "standard_error": sd / math.sqrt(replicates) if replicates > 1 else None}


def ode_by_key(scenario: Scenario, ode: xr.Dataset) -> dict[str, Any]:
    """The ODE's counterparts of the runs' counts by each key of the strata, and the people at the start."""
    if not scenario.strata:
        return {}
    attack, strata = Attack(system_of(scenario)), system_of(scenario).strata
    people, incidence = (
        counts.values.reshape(*counts.shape[: counts.ndim - len(strata.keys)], len(strata))
        for counts in (ode["people"].sum("patch"), ode["incidence"].sum(["time", "patch"]))
    )
    counts, found = attack.by_key(people, incidence), dict[str, Any]()
    for key in strata.keys:
        found[f"people_by_{key}"] = key, attack.by_label(attack.people, key)
        found[f"ode_cases_by_{key}"] = key, counts[f"cases_by_{key}"]
        found[f"ode_infected_by_{key}"] = ("time", key), counts[f"infected_by_{key}"]
    return found


def denominators(results: xr.Dataset, scenario: Scenario, key: str) -> xr.DataArray:
    """Those of the attack rates, by label."""
    people = results["ode"].sum("patch").values
    found = Attack(system_of(scenario)).denominators(people.reshape(*people.shape[:2], -1), key)
    return results[f"people_by_{key}"].copy(data=found)


def strata_findings(results: xr.Dataset, scenario: Scenario) -> StrataFindings:
    wholes = {key: denominators(results, scenario, key) for key in scenario.strata}

    def group(key: str, label: str) -> GroupFindings:
        people, ode, runs = (results[f"{name}_by_{key}"].sel({key: label}) for name in ("people", "ode_cases", "cases"))

        def rate(cases: xr.DataArray) -> float | None:
            return finite(float(cases / wholes[key].sel({key: label})))

        def of_runs(measure: Callable[[xr.DataArray], float | None]) -> dict[str, dict[str, float | None]]:
            return {
                str(engine): {
                    name: measure(runs.sel(engine=engine, statistic=name)) for name in ("mean", "q025", "q975")
                }
                for engine in runs["engine"].values
            }

        return {
            "people": float(people),
            "ode_cases": float(ode),
            "cases": of_runs(float),
            "ode_attack_rate": rate(ode),
            "attack_rate": of_runs(rate),
        }

    by_key = {key: {label: group(key, label) for label in labels} for key, labels in scenario.strata.items()}
    return {"strata": by_key} if by_key and scenario.infected else {}


def tidy(statistics: xr.DataArray, ode: xr.DataArray) -> Iterator[pd.DataFrame]:
    """In parts, since a country's table has millions of rows."""
    table, times = statistics.to_dataset("statistic").assign(ode=ode), 1 + _ROWS_AT_ONCE // max(ode[0].size, 1)
    for engine, first in product(range(table.sizes["engine"]), range(0, len(ode), times)):
        part = table.isel(engine=[engine], time=slice(first, first + times))
        yield part.to_dataframe(["engine", *map(str, ode.dims)]).reset_index()
