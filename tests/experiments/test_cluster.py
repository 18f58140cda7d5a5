"""Studies on a real Dask scheduler with two workers, all on loopback and each in an empty folder."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client

import abm
import experiments
import patchmodel
from experiments.frame.users_classes import engine_given
from experiments.storage.netcdf import findings_of
from patchmodel import ScenarioError
from tests.experiments.test_users_classes import MODEL
from tests.support.command import epipatch
from tests.support.models import MEASURES, everything, sir
from tests.support.studies import SMALL_STUDIES


@pytest.fixture
def start(tmp_path):
    processes = []

    def start(*arguments):
        (folder := tmp_path / f"machine-{len(processes)}").mkdir()
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (folder / "log").open("w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *local]
            processes.append(subprocess.Popen(command, cwd=folder, stdout=log, stderr=log))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def scheduler_address(file):
    for _ in range(600):
        if file.exists() and file.read_text().rstrip().endswith("}"):
            return json.loads(file.read_text())["address"]
        time.sleep(0.1)
    raise TimeoutError


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(start, tmp_path, monkeypatch):
    scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(tmp_path / "scheduler.json"))
    address = scheduler_address(tmp_path / "scheduler.json")
    options = ["--nthreads", "2", "--no-nanny", "--local-directory", "."]
    workers = [start("worker", address, *options) for _ in range(2)]
    Path("beta.csv").write_text("time,beta\n0,0.3\n4,0.6\n")
    from_file = sir(interventions=[{"table": {"file": "beta.csv"}}])
    Path("s.toml").write_text(from_file.to_toml())
    Path("beta.csv").unlink()

    Path("mine.py").write_text(MODEL)

    class Mine(abm.PatchModel):
        pass

    def same(study, *scenarios, progress=lambda *_: int, **options):
        there = study(*scenarios, seed=1, scheduler=client, progress=progress, **options)
        xr.testing.assert_identical(there, study(*scenarios, seed=1, workers=1, **options))
        return there

    def killing(process, after):
        done = []
        return lambda *_: lambda runs: (done.append(runs), sum(done) > after and process.kill())

    with Client(address, set_as_default=False, timeout=3) as client:
        client.wait_for_workers(2, timeout=60)
        client.get_task_stream()  # the scheduler keeps it from now on
        same(
            experiments.run,
            everything(interventions=MEASURES[1:4]),
            engines=["gillespie", "agents", Mine],
            replicates=12,
        )
        same(experiments.sweep, from_file, vary={"gamma": [0.1, 0.2, 0.3]}, replicates=50)
        same(experiments.compare, sir(), from_file, replicates=50)
        same(experiments.sweep, sir(), vary={"leak": [0, 2]}, engine=engine_given("mine.py:Masked"), replicates=3)
        found = same(experiments.extinction, sir(time={"end": 50}), replicates=100, precision=0.1, reach=30)
        assert findings_of(found)["replicates"] > 100
        for name in ("validate", "control", "sync"):
            before = len(client.get_task_stream())
            same(SMALL_STUDIES[name])
            assert len(client.get_task_stream()) > before
        same(experiments.run, patchmodel.load("two-patch"), replicates=8000, progress=killing(workers[0], 600))
        assert (workers[0].poll(), len(client.nthreads())) == (-9, 1)
        with monkeypatch.context() as patch, pytest.raises(ScenarioError, match="Install the same everywhere"):
            patch.setattr("abm.cluster.release", lambda: "another release")
            experiments.run(sir(), scheduler=client)
    epipatch("run", "s.toml", "--seed", "1", "--scheduler", address, "--out", "there")
    epipatch("run", "s.toml", "--seed", "1", "--out", "here")
    assert Path("there/summary.csv").read_bytes() == Path("here/summary.csv").read_bytes()
    monkeypatch.setattr("abm.cluster._SECONDS_TO_CONNECT", 1)
    with pytest.raises(ScenarioError, match="the connection was lost"):
        long = {"replicates": 10**6, "progress": killing(scheduler, 200), "out": "lost"}
        experiments.run(patchmodel.load("two-patch"), scheduler=address, **long)
    assert list(Path("lost/chunks").glob("*.npz"))


def test_an_unreachable_scheduler_gets_one_line(monkeypatch, tmp_path):
    monkeypatch.setattr("abm.cluster._SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{silent.getsockname()[1]}", ""):
            said = epipatch("run", "two-patch", "--scheduler", address, status=2).stderr
            assert (said.count("\n"), "no Dask scheduler answers" in said) == (1, True)
    assert not list(tmp_path.iterdir())
