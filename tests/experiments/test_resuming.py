"""Studies that are stopped, damaged, extended and run again."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import abm
import experiments
from abm.engines.interface import Engine
from experiments.storage.folder import StudyFolder
from experiments.storage.netcdf import findings_of
from experiments.studies import STUDIES, options_of, study_named
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.command import epipatch
from tests.support.models import sir
from tests.support.studies import SMALL_STUDIES

SCENARIO = sir(time={"end": 30, "step": 0.5, "record": 5}, initial={"S": 99_990, "I": 10})
# The command, saving after every batch and slowed down, so that there is time to stop it.
SLOW = """
import time
from functools import partial
from epipatch.cli import main
from experiments.running import stage
save, stage._MOST_BULK = stage.Stage._save, -1
stage.Stage._save = lambda self, accumulator: (save(self, accumulator), time.sleep(0.5))[0]
main()
"""


@pytest.fixture(autouse=True)
def small_chunks_and_no_figures(monkeypatch):
    monkeypatch.setattr("experiments.running.stage._MOST_BULK", -1)
    monkeypatch.setattr("abm.engines.binomial.engine.ROW", 64)  # or a small study would be a single batch
    monkeypatch.setattr("experiments.reports.provenance.write_report", lambda *arguments: None)
    monkeypatch.setattr("experiments.studies.run.report.write_run_report", lambda *arguments: None)


@pytest.fixture
def runs_done(monkeypatch):
    done = []

    def counting(self, streams, original=Engine.start, **options):
        done.append(len(streams))
        return original(self, streams, **options)

    monkeypatch.setattr(Engine, "start", counting)
    return done


def chunks(folder):
    return sorted(Path(folder, "chunks").glob("*.npz"))


def draw_with(stream_version, monkeypatch):
    for module in ("abm.streams", "experiments.frame.study", "experiments.running.checkpoints"):
        monkeypatch.setattr(f"{module}.STREAM_VERSION", stream_version)


def same(one, other, name="summary.csv"):
    return Path(one, name).read_bytes() == Path(other, name).read_bytes()


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_study_goes_on_to_the_same_bytes(stop, runs_done):
    Path("s.toml").write_text(SCENARIO.to_toml())
    command = ["run", "s.toml", "--replicates", "20000", "--no-trajectories", "--out", "stopped"]
    with subprocess.Popen([sys.executable, "-c", SLOW, *command], stderr=subprocess.PIPE, text=True) as process:
        while len(chunks("stopped")) < 2:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.02)
        process.send_signal(signal.SIGSTOP)
        refusal = epipatch(*command, status=2).stderr
        process.send_signal(stop)
        process.send_signal(signal.SIGCONT)
        said = process.stderr.read()
    assert "another process is working" in refusal
    assert (process.returncode, "--out stopped" in said) == ((130, True) if stop == signal.SIGINT else (-9, False))
    assert "a different study" in epipatch(*command, "--set", "beta=0.2", status=2).stderr
    epipatch(*command)
    assert 0 < sum(runs_done) < 20_000
    seed = experiments.open_results("stopped/runs.nc").attrs["seed"]
    fresh = experiments.run(SCENARIO, replicates=20_000, seed=seed, workers=1, out="fresh")
    assert same("stopped", "fresh")
    assert findings_of(fresh)["quantile_resolution"] > 0


def test_a_full_disk_loses_no_finished_chunk(monkeypatch, runs_done):
    def save(file, original=np.savez, **arrays):
        original(file, **arrays)
        if len(chunks("full")) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", save)
        with pytest.raises(ScenarioError, match=r"No space left on device.*repeat the command"):
            experiments.run(SCENARIO, replicates=1000, seed=1, out="full")
    saved = sum(runs_done[:2])
    runs_done.clear()
    experiments.run(SCENARIO, replicates=1000, seed=1, out="full")
    assert sum(runs_done) == 1000 - saved
    experiments.run(SCENARIO, replicates=1000, seed=1, out="fresh")
    assert same("full", "fresh")


def test_more_replicates_extend_a_study_and_fewer_are_refused(runs_done):
    seed = experiments.run(SCENARIO, replicates=20, out="grown").attrs["seed"]
    grown = experiments.run(SCENARIO, replicates=300, out="grown")
    assert sum(runs_done) == 300
    xr.testing.assert_identical(grown, experiments.run(SCENARIO, replicates=300, seed=seed, out="fresh"))
    assert same("grown", "fresh")
    with pytest.raises(ScenarioError, match="with 300 replicates"):
        experiments.run(SCENARIO, replicates=100, out="grown")
    assert experiments.run(SCENARIO, replicates=30, seed=seed, out="grown", overwrite=True)["people"].shape[1] == 30


@pytest.mark.parametrize("damage", ["a flipped bit", "cut short", "another study's"])
def test_a_damaged_chunk_is_noticed_and_redone(damage, runs_done):
    for seed, out in ((1, "damaged"), (1, "fresh"), (2, "other")):
        experiments.run(SCENARIO, replicates=200, seed=seed, workers=2, out=out)
    chunk = chunks("damaged")[0]
    data = bytearray(chunk.read_bytes())
    data[len(data) // 2] ^= 1
    chunk.write_bytes({"a flipped bit": data, "cut short": data[:100]}.get(damage, b""))
    if damage == "another study's":
        chunk.unlink()
        chunks("other")[0].rename(chunk.with_name(chunks("other")[0].name))
    runs_done.clear()
    with pytest.warns(ScenarioWarning, match="is damaged"):
        experiments.run(SCENARIO, replicates=200, seed=1, out="damaged")
    assert sum(runs_done) == 64
    assert same("damaged", "fresh")


def test_chunks_are_replaced_by_their_sum_once_they_take_much_disk(monkeypatch, runs_done):
    monkeypatch.setattr("experiments.studies.run.ensemble._DISK_BYTES", 0)
    monkeypatch.setattr("abm.scheduling._BATCH_BYTES", 1)
    for _ in range(2):
        experiments.run(SCENARIO, replicates=3200, seed=1, trajectories=False, out="summed")
    assert sum(runs_done) == 3200
    assert len(chunks("summed")) < 50
    experiments.run(SCENARIO, replicates=3200, seed=1, out="fresh")
    assert same("summed", "fresh")


def test_large_trajectories_go_through_the_disk(monkeypatch):
    monkeypatch.setattr("experiments.studies.run.trajectories.SMALL_BYTES", 0)
    monkeypatch.setattr("experiments.storage.large_variables._LOADED_BYTES", 0)
    options = {"engines": ["binomial", "agents"], "seed": 1, "out": "kept"}
    assert "people" not in experiments.run(SCENARIO, replicates=70, **options)
    results = experiments.run(SCENARIO, replicates=150, trajectories=True, **options)
    assert not results["people"].variable._in_memory
    expected = abm.simulate(SCENARIO, replicates=150, seed=1)
    for name in ("people", "incidence"):
        xr.testing.assert_equal(results[name].sel(engine="agents", drop=True), expected[name])


def test_a_class_whose_code_cannot_be_read_is_always_run_afresh():
    class Mine(abm.PatchModel):
        lock = threading.Lock()

    options = {"engines": [Mine], "replicates": 2, "seed": 1, "workers": 1, "out": "mine"}
    experiments.run(sir(), **options)
    assert not chunks("mine")
    with pytest.raises(ScenarioError, match="a different study"):
        experiments.run(sir(), **options)


@pytest.mark.parametrize("study", ["extinction", "sweep", "compare"])
def test_other_studies_are_extended_too(study, runs_done):
    scenarios = [sir(time={"end": 100, "step": 0.5}), sir("beta * I / 200", time={"end": 100, "step": 0.5})]
    options = {"extinction": {"exact": False}, "sweep": {"vary": {"beta": [0.2, 0.3]}}}.get(study, {})

    def run(replicates, out):
        given = scenarios[: 1 + (study == "compare")]
        return getattr(experiments, study)(*given, engine="binomial", replicates=replicates, seed=1, out=out, **options)

    run(70, "grown")
    grown = run(100, "grown")
    assert sum(runs_done) == 100 * (1 + (study != "extinction"))
    xr.testing.assert_identical(grown, run(100, None))


def interrupting(after):
    """A progress function that presses Ctrl-C once so many runs are done."""
    done = []

    def advance(runs):
        done.append(runs)
        if sum(done) >= after:
            raise KeyboardInterrupt

    return lambda label, total: advance if "runs" in label or label == "Splitting" else int


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
@pytest.mark.parametrize("name", SMALL_STUDIES)
def test_every_study_goes_on_from_where_it_was_stopped(name, runs_done, monkeypatch):
    monkeypatch.setattr(study_named(name), "write", lambda *arguments: None)
    study = partial(SMALL_STUDIES[name], seed=1, workers=1)
    fresh, every_run = study(), sum(runs_done)
    with pytest.raises(KeyboardInterrupt):
        study(out="stopped", progress=interrupting(after=65))
    runs_done.clear()
    xr.testing.assert_identical(study(out="stopped"), fresh)
    assert 0 < sum(runs_done) <= every_run - 64
    runs_done.clear()
    xr.testing.assert_identical(study(out="stopped"), fresh)
    assert sum(runs_done) < every_run / 10


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
@pytest.mark.parametrize("name", SMALL_STUDIES)
def test_a_folder_of_the_first_release_holds_the_same_study_only_under_its_own_streams(name, monkeypatch):
    stored = json.loads((Path(__file__).parents[1] / "samples/format-1/fingerprints.json").read_text())
    Path("a").mkdir()
    Path("a/study.json").write_text(json.dumps({"format": 1, "fingerprint": stored[name], "files": []}))
    for stream_version, seed in ((3, 1), (2, 2)):
        draw_with(stream_version, monkeypatch)
        with pytest.raises(ScenarioError, match="a different study"):
            SMALL_STUDIES[name](seed=seed, out="a")
    if name not in ("validate", "control", "sync"):  # which that release knew by other fingerprints
        with pytest.raises(KeyboardInterrupt):
            SMALL_STUDIES[name](seed=1, out="a", progress=interrupting(after=1))


@pytest.mark.parametrize("names_its_release", [True, False])
def test_saved_runs_of_other_streams_are_neither_mixed_in_nor_lost(names_its_release, monkeypatch, runs_done):
    study, file = partial(experiments.run, SCENARIO, replicates=200, out="a"), Path("a/chunks/unfinished.json")
    draw_with(2, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        study(seed=1, progress=interrupting(after=65))
    record = json.loads(file.read_text()) | {"release": "0.1.7"}
    if not names_its_release:
        del record["release"], record["stream_version"]
    file.write_text(json.dumps(record))
    saved = {path: path.read_bytes() for path in (file, *chunks("a"))}
    draw_with(3, monkeypatch)
    release = "0.1.7" if names_its_release else "0.1.0"
    for seed in (1, None):
        with pytest.raises(ScenarioError, match=f"epipatch {release} with stream version 2.*Install.*--overwrite"):
            study(seed=seed)
    assert len(saved) > 1
    assert {path: path.read_bytes() for path in Path("a").rglob("*.*")} == saved
    runs_done.clear()
    study(seed=1, overwrite=True)
    assert sum(runs_done) == 200


def test_a_line_list_of_other_streams_is_not_replaced(monkeypatch):
    Path("s.toml").write_text(sir().to_toml())
    command = "line-list", "s.toml", "--engine", "mesa", "--seed", 1, "--workers", 1, "--out", "a"
    epipatch(*command)
    draw_with(0, monkeypatch)
    assert "stream version" in epipatch(*command, status=2).stderr


def test_reproduce_names_the_folder_to_go_on_in():
    with pytest.raises(KeyboardInterrupt) as stopped:
        experiments.reproduce(["chain"], out="published", workers=1, progress=interrupting(after=65))
    assert chunks("published/chain")
    assert stopped.value.__notes__[0].endswith("--out published")


def test_no_study_that_makes_runs_is_left_out_of_these_tests():
    assert set(SMALL_STUDIES) == {name for name in STUDIES if "replicates" in options_of(name).model_fields}


def test_a_full_disk_is_not_taken_for_a_part_of_a_study_that_does_not_apply(monkeypatch):
    def save(file, **arrays):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(np, "savez", save)
    for name, study in SMALL_STUDIES.items():
        with pytest.raises(ScenarioError, match="No space left on device"):
            study(seed=1, out=name)


def test_any_replicate_runs_again_alone():
    results = experiments.run(sir(), engines=["gillespie", "mesa"], replicates=5, workers=1, out="study")
    for engine in ("gillespie", "mesa"):
        again = experiments.replay("study/runs.nc", 3, engine=engine)
        xr.testing.assert_equal(again["people"], results["people"].sel(engine=engine, replicate=3).drop_vars("engine"))
    epipatch("replay", "study/runs.nc", "4", "--engine", "mesa", "--out", "one")
    assert Path("one/people.csv").read_text().endswith(f"10,1,R,{results['people'].values[1, 4, -1, 0, 2]}\n")
    assert "Name one with --engine" in epipatch("replay", "study/runs.nc", "4", status=2).stderr
    assert "replicates 0 to 4" in epipatch("replay", "study/runs.nc", "5", status=2).stderr
    with pytest.raises(ScenarioError, match="stream version 0"):
        experiments.replay(results.drop_vars("people").assign_attrs(stream_version=0), 0)
    outcomes = experiments.extinction(sir(time={"end": 200}), replicates=9, exact=False, seed=1)
    infected = experiments.replay(outcomes, 8)["people"].sel(compartment="I", patch="1")
    np.testing.assert_array_equal(infected > 0, infected["time"] < outcomes["duration"].values[8])


def test_a_sweep_with_its_axes_swapped_is_another_study():
    axes = {"beta": [0.2, 0.3], "gamma": [0.05, 0.1]}
    experiments.sweep(SCENARIO, vary=axes, replicates=2, seed=1, out="a")
    with pytest.raises(ScenarioError, match="a different study"):
        experiments.sweep(SCENARIO, vary=dict(reversed(axes.items())), replicates=4, seed=1, out="a")


def test_a_sweep_that_is_repeated_has_the_same_warnings():
    lockdown = [{"start": "day", "parameters": {"beta": 0}}]
    scenario = sir(time={"end": 9, "step": 1}, parameters={"beta": 0.3, "gamma": 0.1, "day": 2}, interventions=lockdown)
    for _ in range(2):
        with pytest.warns(ScenarioWarning):
            results = experiments.sweep(scenario, vary={"day": [2, 2.5]}, replicates=2, seed=1, out="a")
        assert "2.5 falls between steps" in results.attrs["findings"]


def test_runs_of_another_numpy_are_redone_and_leave_no_mark(monkeypatch, runs_done):
    first = experiments.run(SCENARIO, replicates=9, seed=1, out="a")
    monkeypatch.setattr("experiments.running.chunks.release", lambda: "another")
    with pytest.warns(ScenarioWarning, match="another release"):
        again = experiments.run(SCENARIO, replicates=9, seed=1, out="a")
    assert (sum(runs_done), findings_of(again)) == (18, findings_of(first))


def test_a_result_keeps_its_own_trajectories_when_its_folder_is_reused(monkeypatch):
    monkeypatch.setattr("experiments.studies.run.trajectories.SMALL_BYTES", 0)
    monkeypatch.setattr("experiments.storage.large_variables._LOADED_BYTES", 0)
    first, _ = (experiments.run(SCENARIO, seed=seed, trajectories=True, out="a", overwrite=True) for seed in (1, 2))
    assert (first["people"][0] == abm.simulate(SCENARIO, replicates=100, seed=1)["people"]).all()


def test_a_replay_does_not_replace_a_study():
    options = {"replicates": 2, "seed": 1, "workers": 1}
    experiments.run(sir(), out="b", **options)
    assert "the study itself" in epipatch("replay", "b/runs.nc", 0, "--out", "b", "--overwrite", status=2).stderr


def stop_while_placing(monkeypatch, name, **options):
    def replace(self, target, original=Path.replace):
        if Path(target).name == name:
            raise KeyboardInterrupt
        return original(self, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", replace)
        experiments.run(SCENARIO, **options)


def test_a_study_that_is_stopped_while_its_files_take_their_places_goes_on(monkeypatch):
    options = {"replicates": 9, "seed": 1}
    for name in ("totals.csv", "runs.nc"):
        stop_while_placing(monkeypatch, name, out="stopped", **options)
    assert Path("stopped/summary.csv").exists()
    for out in ("stopped", "fresh"):
        experiments.run(SCENARIO, out=out, **options)
    assert same("stopped", "fresh", "totals.csv")


def test_a_file_that_was_put_in_a_stopped_study_is_kept(monkeypatch, runs_done):
    def stop(*arguments, **options):
        raise KeyboardInterrupt

    options = {"replicates": 9, "seed": 1, "out": "a"}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("experiments.storage.folder.StudyFolder.writing", stop)
        experiments.run(SCENARIO, **options)
    Path("a/summary.csv").write_text("mine")
    with pytest.raises(ScenarioError, match=r"already holds summary\.csv"):
        experiments.run(SCENARIO, **options)
    assert Path("a/summary.csv").read_text() == "mine"
    experiments.run(SCENARIO, overwrite=True, **options)
    assert (Path("a/summary.csv").read_text()[:4] != "mine", sum(runs_done)) == (True, 9)


def test_a_file_that_appears_while_a_study_is_written_is_kept():
    study = StudyFolder("a", {}, ["figures"], overwrite=False)
    with pytest.raises(ScenarioError, match=r"already holds figures/map\.png"), study.writing() as scratch:
        for folder, text in ((scratch, "the study's"), (Path("a"), "mine")):
            (folder / "figures").mkdir()
            (folder / "figures/map.png").write_text(text)
    assert Path("a/figures/map.png").read_text() == "mine"
