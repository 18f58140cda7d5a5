"""Results whose trajectories stay on disk."""

import copy
import pickle
from pathlib import Path

import psutil
import pytest
import xarray as xr

import abm
import experiments
from patchmodel import ScenarioError
from tests.support.models import sir

SCENARIO = sir(time={"end": 10, "step": 0.5})


@pytest.fixture(autouse=True)
def every_result_is_large(monkeypatch):
    monkeypatch.setattr("experiments.studies.run.trajectories.SMALL_BYTES", 0)
    monkeypatch.setattr("experiments.storage.large_variables._LOADED_BYTES", 0)
    monkeypatch.setattr("experiments.studies.run.report.write_run_report", lambda *arguments: None)


def run(seed=1):
    return experiments.run(SCENARIO, replicates=5, seed=seed, trajectories=True, out="a", overwrite=True)


def holds_its_runs(results):
    return (results["people"][0] == abm.simulate(SCENARIO, replicates=5, seed=1)["people"]).all()


def open_files():
    return [file.path for file in psutil.Process().open_files() if file.path == str(Path("a/runs.nc").resolve())]


def test_closing_lets_go_of_the_file():
    results = run()
    assert open_files()
    results.close()
    assert not open_files()
    with experiments.open_results("a/runs.nc") as again:
        assert holds_its_runs(again)
    assert not open_files()
    assert holds_its_runs(results)


@pytest.mark.parametrize("copied", [lambda results: pickle.loads(pickle.dumps(results)), copy.deepcopy])
def test_a_copy_is_whole_even_once_the_folder_is_reused(copied):
    results = run()
    early = copied(results)
    assert not early["people"].variable._in_memory
    assert holds_its_runs(early)
    run(seed=2)
    xr.testing.assert_identical(copied(results), results)
    assert holds_its_runs(results)


def test_a_closed_result_never_reads_another_studys_runs():
    results = run()
    results.close()
    run(seed=2)
    with pytest.raises(ScenarioError, match="has changed or gone"):
        results["people"].load()
