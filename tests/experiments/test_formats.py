"""Every released format still opens. The samples are never regenerated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import abm
import experiments
import ode_reference
import patchmodel
from abm.streams import STREAM_VERSION
from experiments.storage.netcdf import findings_of, stored_scenario
from tests.support.command import epipatch
from tests.support.digits import digits

SAMPLES = Path(__file__).parents[1] / "samples"


def test_format_1():
    stored = experiments.open_results(SAMPLES / "format-1/runs.nc")
    table = pd.read_csv(SAMPLES / "format-1/summary.csv")
    assert set(stored) == {
        "people",
        "ode",
        "summary",
        "total",
        "infected",
        "infected_total",
        "died_out",
        "examples",
        "scenario",
    }
    np.testing.assert_allclose(stored["people"].mean("replicate").values.ravel(), table["mean"])
    for scenario in (patchmodel.load(SAMPLES / "format-1/scenario.toml"), stored_scenario(stored, "runs.nc")):
        np.testing.assert_allclose(ode_reference.solve(scenario)["people"].values.ravel(), table["ode"], rtol=1e-7)
        np.testing.assert_allclose(ode_reference.r0(scenario), findings_of(stored)["r0"]["full"], rtol=1e-7)
        same_draws = np.array_equal(abm.simulate(scenario, replicates=3, seed=1)["people"], stored["people"][0])
        assert same_draws == (stored.attrs["stream_version"] == STREAM_VERSION)


def test_format_1_with_individuals():
    scenario = patchmodel.load(SAMPLES / "format-1/individuals.toml")
    assert ode_reference.solve(scenario)["people"][-1].values.ravel().tolist() == digits(
        "42.03046 3.66830 52.65064 3.65060"
    )
    assert ode_reference.extinction_probability(scenario)[0, 0] == digits("0.715762")


def test_format_1_with_kinds_and_chosen_rows():
    people = ode_reference.solve(patchmodel.load(SAMPLES / "format-1/kinds.toml"))["people"]
    assert people[-1].values.ravel().tolist() == digits("155.902 11.910 45.386 151.293 106.770 7.846 30.036 94.159")


def test_format_1_with_interventions():
    people = ode_reference.solve(patchmodel.load(SAMPLES / "format-1/interventions.toml"))["people"]
    assert people[-1].values.ravel().tolist() == digits("24.3004 14.1485 35.7191 44.7795 7.450 48.4392")


@pytest.mark.parametrize(("name", "last_date"), [("strata", "2024-12-31"), ("calendar", "2024-04-01")])
def test_format_1_with_strata_and_a_calendar(name, last_date):
    stored = experiments.open_results(SAMPLES / f"format-1/{name}.nc")
    assert stored["date"][-1] == np.datetime64(last_date)
    for scenario in (patchmodel.load(SAMPLES / f"format-1/{name}.toml"), stored_scenario(stored, name)):
        people = ode_reference.solve(scenario)["people"]
        assert people.dims == stored["ode"].dims
        np.testing.assert_allclose(people, stored["ode"], rtol=1e-7, atol=1e-9)
        same_draws = np.array_equal(abm.simulate(scenario, replicates=3, seed=1)["people"], stored["people"][0])
        assert same_draws == (stored.attrs["stream_version"] == STREAM_VERSION)


@pytest.mark.parametrize(
    ("verb", "file", "exact", "more"),
    [
        ("extinction", "extinction.nc", ["branching", "quasi_stationary"], []),
        ("sweep", "sweep.nc", ["r0", "value"], []),
        ("compare", "compare.nc", ["scenario", "scenario_b"], []),
        ("analyze", "analysis.nc", ["endemic", "r0"], []),
        ("control", "control.nc", ["next_generation", "ode"], []),
        ("sync", "sync.nc", ["spread", "transverse_exponent"], []),
        ("validate", "validation.nc", ["ode", "linear_noise_variance"], ["--tolerance", "0.99", "--replicates", "60"]),
    ],
)
@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_format_1_studies_repeat(verb, file, exact, more):
    stored = experiments.open_results(SAMPLES / "format-1" / file)
    epipatch(verb, SAMPLES / "format-1" / file, "--out", "again", *more)
    again = experiments.open_results(f"again/{file}")
    assert set(stored) <= set(again)
    xr.testing.assert_allclose(again[exact], stored[exact], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_the_format_1_sweep_gets_the_branching_process_that_follows_its_interventions():
    """The stored values are those of rates held at time 0."""
    epipatch("sweep", SAMPLES / "format-1/sweep.nc", "--out", "again")
    np.testing.assert_allclose(experiments.open_results("again/sweep.nc")["branching"], [1, 0.0948], atol=5e-5)
