"""Replaying the results of another stream version."""

import json
from functools import partial
from pathlib import Path

import pytest
import xarray as xr

import abm
import experiments
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.command import epipatch
from tests.support.models import sir

SAMPLES = Path(__file__).parents[1] / "samples/format-1"


class Masked(abm.Person):
    leak = 0.5

    def infectiousness_factor(self):
        return self.leak


def older(results):
    """With another seed too, so that drawing the runs again would give others."""
    findings = json.loads(results.attrs["findings"]) | {"seed": 99}
    versions = json.loads(results.attrs["versions"]) | {"epipatch": "0.0.7"}
    return results.assign_attrs(stream_version=0, findings=json.dumps(findings), versions=json.dumps(versions))


@pytest.fixture(scope="module")
def results():
    engines = ["binomial", "gillespie", Masked, partial(Masked, leak=1)]
    return experiments.run(sir(), engines=engines, replicates=3, seed=1, workers=1)


@pytest.mark.parametrize("engine", ["binomial", "gillespie"])
def test_a_stored_run_looks_like_one_that_is_drawn_again(results, engine):
    drawn = experiments.replay(results, 2, engine=engine).drop_vars("capped")
    stored = experiments.replay(older(results), 2, engine=engine)
    xr.testing.assert_identical(
        stored, drawn.assign_attrs(stream_version=0, stored_by="epipatch 0.0.7", not_stored="capped")
    )


@pytest.mark.parametrize("engine", ["Masked(leak=1)", partial(Masked, leak=1)])
def test_a_stored_run_of_a_class_is_found_with_or_without_the_class(results, engine):
    with pytest.warns(ScenarioWarning, match="only the scenario's own transitions"):
        stored = experiments.replay(older(results), 1, engine=engine)
    xr.testing.assert_equal(stored["people"], results["people"][3, 1].drop_vars("engine"))


def test_no_other_run_stands_in_for_one_that_was_left_out(results):
    some = older(results).sel(engine="gillespie", replicate=[2, 1])
    assert (experiments.replay(some, 1, engine="gillespie")["people"] == results["people"][1, 1]).all()
    assert (experiments.replay(some, 2, engine="gillespie")["people"] == results["people"][1, 2]).all()
    for kept, replicate, engine in [
        (some, 0, "gillespie"),
        (some, 1, "binomial"),
        (some.drop_vars("replicate"), 1, "gillespie"),
        (some.drop_vars("people"), 1, "gillespie"),
    ]:
        with pytest.raises(ScenarioError, match=r"epipatch 0\.0\.7 draws with stream version 0"):
            experiments.replay(kept, replicate, engine=engine)
    with pytest.raises(ScenarioError, match="Name one with --engine"):
        experiments.replay(older(results), 0)
    with pytest.raises(ScenarioError, match="only a sweep or a comparison has variants"):
        experiments.replay(older(results), 0, engine="binomial", variant="A")


def test_the_command_writes_what_was_stored_and_says_what_was_not():
    people = experiments.open_results(SAMPLES / "runs.nc")["people"].values[0, 2]
    done = epipatch("replay", SAMPLES / "runs.nc", 2, "--out", "one")
    assert "as epipatch 0.1.0 stored it" in done.stdout
    assert "without its incidence" in done.stderr
    assert [file.name for file in Path("one").glob("*.csv")] == ["people.csv"]
    counts = [int(line.rpartition(",")[2]) for line in Path("one/people.csv").read_text().splitlines()[1:]]
    assert counts == people.ravel().tolist()
    found = json.loads(epipatch("replay", SAMPLES / "runs.nc", 2, "--out", "one", "--json").stdout)
    assert (found["stream_version"], found["not_stored"]) == (1, "incidence, capped")


@pytest.mark.parametrize(
    ("file", "variant", "release"),
    [
        ("extinction.nc", None, "an early build of epipatch 0.1.0 draws with stream version 1"),
        ("validation.nc", None, "an early build of epipatch 0.1.0 draws with stream version 1"),
        ("compare.nc", "B", "epipatch 0.1.0 draws with stream version 2"),
        ("sweep.nc", 1, "epipatch 0.1.0 draws with stream version 2"),
    ],
)
def test_without_a_trajectory_the_release_is_named(file, variant, release, monkeypatch):
    monkeypatch.setattr("experiments.studies.replay.study.STREAM_VERSION", 3)
    with pytest.raises(ScenarioError, match=f"which {release}"):
        experiments.replay(SAMPLES / file, 0, variant=variant)
