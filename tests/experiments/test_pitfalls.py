"""Mistakes that other simulators have shipped, on every engine and in the theory."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import abm
import experiments
import ode_reference
import patchmodel
from abm.engines.registry import ENGINES
from experiments.storage.netcdf import findings_of
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.compiled.notice import COMPILING, NOT_KEPT, WAITING
from tests.support.command import epipatch
from tests.support.models import model, sir

NAMES = ["01001", "1001", "NA", "Sète"]
FILES = {
    "places.csv": "id,population,x,y\nNA,30,0,1\nSète,40,1,1\n1001,20,1,0\n01001,100,0,0\n",
    "flows.csv": "from,to,weight\n01001,Sète,50\n",
    "s.toml": """format = 1
time = { end = 40, step = 1, record = 20 }
patches = { file = "places.csv", id = "id" }
disease = { compartments = ["S", "I"], infected = ["I"], transitions = [{ from = "I", to = "S", rate = 0.5 }] }
initial = { S = "population - I", I = { "1001" = 2 } }
migration = [{ network = { file = "flows.csv" }, rate = "1 / population" }]
""",
}


@pytest.fixture(params=[*ENGINES, "ODE", "steps' map"])
def course(request):
    def run(scenario):
        if request.param in ENGINES:
            return abm.simulate(scenario, engine=request.param, seed=1)["people"][0]
        return ode_reference.solve(scenario, stepped=request.param != "ODE")["people"]

    run.name = request.param
    return run


@pytest.fixture
def files(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")


def test_a_one_way_flow_between_shuffled_patches_with_awkward_names(course, files):
    people = course(patchmodel.load("s.toml")).sel(patch=NAMES).sum("compartment")
    np.testing.assert_allclose(people[-1], [0, 20, 30, 140], atol=1e-5)


def test_those_names_stay_apart_in_every_output(files, tmp_path):
    checked = json.loads(epipatch("check", "s.toml", "--json").stdout)
    assert checked["largest_flows"] == [{"from": "01001", "to": "Sète", "people": 50, "rate": 0.5}]
    assert (checked["isolated_patches"], checked["edges"], checked["step"]) == (["NA", "1001"], {"migration[1]": 1}, 1)
    assert "2 patches are isolated: 'NA', '1001'" in epipatch("check", "s.toml").stdout
    epipatch("run", "s.toml", "--replicates", "2", "--out", "a")
    for table in ("summary", "incidence"):
        assert set(pd.read_csv(f"a/{table}.csv", dtype=str, keep_default_na=False)["patch"]) == set(NAMES)
    assert set(experiments.open_results("a/runs.nc")["patch"].values) == set(NAMES)
    assert all(f"<td>{name}</td>" in (tmp_path / "a/report.html").read_text("utf-8") for name in NAMES)
    assert set(ode_reference.extinction_probability(patchmodel.load("s.toml"))["patch"].values) == set(NAMES)
    assert abm.line_list(patchmodel.load("s.toml"))["patch"].tolist() == ["1001", "1001"]


def test_a_patch_cannot_send_more_people_than_it_has():
    network = [[0, 60, 60], [0, 0, 0], [0, 0, 0]]
    with pytest.raises(
        ScenarioError, match=r"add up to 1\.2 for S in patch '1'. The largest step that works is 0\.8333"
    ):
        sir(patches={"count": 3}, migration=[{"network": network, "rate": "1 / 100"}])


def test_patches_that_start_or_become_empty(course):
    migration = [{"network": [[0, 0.9, 0], [0, 0, 0], [0, 0, 0]]}]
    scenario = sir(
        initial={"S": [50, 0, 0], "I": [5, 0, 0]},
        patches={"count": 3},
        migration=migration,
        time={"end": 60, "step": 1},
    )
    np.testing.assert_allclose(course(scenario).sum("compartment")[-1], [0, 55, 0], atol=1e-6)
    with pytest.warns(ScenarioWarning, match="S in patch '1' has 0 people instead of the 50 given"):
        assert ode_reference.r0(scenario) == pytest.approx(3)


def test_everyone_dies_long_before_the_end(course):
    rows = [("S", "I", "0.4 * I / N"), ("S", None, 0.5), ("I", None, 0.5)]
    people = course(model("S I", "I", rows, {"S": 20, "I": 5}, time={"end": 3000, "step": 1}))
    assert people["time"][-1] == 3000
    assert people[1:].max() < 0.01


def test_one_infective_with_every_exit_near_certain(course):
    sections = {"patches": {"count": 2}, "migration": [{"network": "chain", "rate": 0.999}]}
    people = course(model("I R", "I", [("I", "R", 0.5), ("I", None, 0.499)], {"I": [1, 0]}, **sections))
    assert people.min() >= 0
    assert (people.sum(["patch", "compartment"]).diff("time") <= 1e-9).all()


def test_a_closed_sir_has_an_r0_of_three_and_its_final_size(course):
    scenario = sir(initial={"S": 1980, "I": 20}, time={"end": 160, "step": 0.5})
    assert [ode_reference.r0(scenario, stepped=stepped) for stepped in (False, True)] == pytest.approx([3, 3])
    # The final size's standard deviation is 0.0064 here; R0 = 2.5 would give 0.89.
    assert course(scenario)[-1, 0, 2] / 2000 == pytest.approx(0.9412, abs=4 * 0.0064)


def test_names_inside_other_names(course):
    rows = [("S", "Sa", "mu * (Sa < 0)"), ("Sa", "aS", "muS * (6.5 < S < 7.5)")]
    scenario = model(
        "S Sa aS", "", rows, {"S": 7, "Sa": 9}, parameters={"mu": 0.5, "muS": 1}, time={"end": 40, "step": 1}
    )
    np.testing.assert_allclose(course(scenario)[-1, 0], [7, 0, 9], atol=1e-6)


def test_eight_billion_people(course):
    scenario = sir(initial={"S": 8 * 10**9, "I": 100}, time={"end": 5, "step": 1})
    if course.name in ("mesa", "agents"):
        with pytest.raises(ScenarioError, match="Use the binomial engine"):
            course(scenario)
    else:
        np.testing.assert_allclose(course(scenario).sum("compartment"), 8 * 10**9 + 100, rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("time", "times"),
    [
        ({"end": 2.5, "step": 0.1, "record": 1}, [0, 1, 2, 2.5]),
        ({"end": 2, "step": 0.3, "record": 1}, [0, 0.9, 2]),
        ({"end": 0.35, "step": 0.1, "record": 0.1}, [0, 0.1, 0.2, 0.3, 0.35]),
    ],
)
def test_every_row_has_its_true_time(course, time, times):
    people = course(model("S", "", [(None, "S", 20_000)], {}, time=time))[:, 0, 0]
    assert people["time"].values.tolist() == times
    assert (abs(people - 20_000 * people["time"]) <= 4.5 * np.sqrt(20_000 * people["time"])).all()


def test_a_large_network_gets_a_map_and_arrival_times(tmp_path):
    places = {"beta": 1, "gamma": 0.1, "latitude": np.arange(9) // 3, "longitude": np.arange(9) % 3}
    sections = {"patches": {"count": 9}, "migration": [{"network": "lattice", "rate": 0.01}], "time": {"end": 60}}
    results = experiments.run(
        sir(initial={"S": 1000, "I": {"1": 20}}, parameters=places, **sections), replicates=9, seed=1, out="a"
    )
    assert 0 == results["arrival"][0, 0] < results["arrival"][0, 4] < results["arrival"][0, 8] < 60
    assert {"map", "arrivals"} <= {file.stem for file in tmp_path.glob("a/figures/*.png")}


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("count = 2", "count = 100000000000", "from 1 to 1,000,000"),
        ("count = 2", "count = 4400", "of the memory at hand"),
        ('"gamma"', '"9**9**9**9"', "the rate is inf"),
        ('"gamma"', f'"{"(" * 5000}1{")" * 5000}"', "too deeply nested"),
    ],
    ids=["patches", "edges", "power", "brackets"],
)
def test_monsters_are_refused_under_a_memory_cap(tmp_path, old, new, message):
    text = sir(patches={"count": 2}, migration=[{"network": "complete", "rate": 1e-6}]).to_toml()
    (tmp_path / "s.toml").write_text(text.replace(old, new))
    code = "import resource; resource.setrlimit(resource.RLIMIT_AS, [2 * 10**9] * 2); "
    code += "from epipatch.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", code, "check", "s.toml"],
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    said = [line for line in done.stderr.splitlines() if line not in (COMPILING, WAITING, NOT_KEPT)]
    assert (done.returncode, len(said)) == (2, 1), done.stderr
    assert message in done.stderr


@pytest.mark.parametrize("rate", ["beta * S * I / N", "S * (beta * I)", "beta / N * I * S"])
def test_a_flow_given_for_a_rate_gets_a_warning(rate):
    with pytest.warns(patchmodel.ScenarioWarning, match=r"transitions\[1\]: a rate is per person in 'S'"):
        sir(rate)
    assert ode_reference.r0(sir("beta * S^1 * I / N / (S + I)")) == pytest.approx(3)


def test_immunity_at_the_start_shows_beside_r0():
    naive, immune = sir(initial={"S": 1000, "I": 1}), sir(initial={"S": 200, "R": 800, "I": 1})
    assert "r0_initial" not in findings_of(experiments.run(naive, replicates=2, seed=1))
    both = findings_of(experiments.compare(naive, immune, replicates=20, seed=1))
    assert (both["r0"], both["r0_initial"]) == (pytest.approx([3, 3]), pytest.approx([3, 0.6]))
    Path("immune.toml").write_text(immune.to_toml())
    assert re.search(r"initial state +0\.6\n", epipatch("run", "immune.toml", "--replicates", 2, "--seed", 1).stdout)
