"""`epipatch run`, `list` and `new`, as a user types them."""

import json
import re
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
import experiments
import ode_reference
import patchmodel
from experiments.frame.source import Source
from experiments.statistics.confidence_intervals import proportion_interval
from experiments.storage.netcdf import findings_of, stored_scenario
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.command import epipatch
from tests.support.models import host_vector, model, sir

SHORT = ("two-patch", "--set", "time.end=60", "--replicates", "12")


@pytest.mark.finished_figures
def test_two_engines_with_every_output(tmp_path):
    printed = epipatch("run", *SHORT, "--engine", "binomial", "--engine", "mesa", "--seed", "3", "--out", "a").stdout
    assert all(text in printed for text in ("19.4444", "4.91021", "4.94142", "± ", "0 of 12 runs", "26.5%"))
    scenario = patchmodel.load("two-patch", time={"end": 60})
    runs = abm.simulate(scenario, engine="mesa", replicates=12, seed=3)["people"]
    table = pd.read_csv("a/summary.csv", dtype={"patch": str}).set_index(["engine", "time", "patch", "compartment"])
    cell = {"time": 40, "patch": "2", "compartment": "I"}
    sample = runs.sel(cell).values
    expected = [sample.mean(), sample.std(ddof=1), *np.quantile(sample, [0.025, 0.25, 0.5, 0.75, 0.975])]
    assert list(table) == ["mean", "sd", "q025", "q250", "q500", "q750", "q975", "ode"]
    assert len(table) == 2 * 4 * 2 * 3
    assert table.loc["mesa", 40, "2", "I"].tolist() == pytest.approx(
        [*expected, ode_reference.solve(scenario)["people"].sel(cell).item()]
    )
    assert (experiments.open_results("a/runs.nc")["people"].sel(engine="mesa") == runs).all()
    page = (tmp_path / "a/report.html").read_text(encoding="utf-8")
    assert set(re.findall(r'(?:src|href)="(.{14})', page)) == {"data:image/png"}
    assert len(list(tmp_path.glob("a/figures/*.pdf"))) == page.count("<img") == 5


def test_a_stored_result_runs_again_without_its_files(tmp_path):
    (tmp_path / "places.csv").write_text("id,people\n01,40\nNA,60\n")
    text = sir(time={"end": 20}, initial={"S": "beta", "I": 2}).to_toml().replace('S = "beta"', 'S = "people"')
    (tmp_path / "s.toml").write_text(text + '[patches]\nfile = "places.csv"\nid = "id"\n')
    first = json.loads(
        epipatch("run", "s.toml", "--size", "2", "--replicates", "5", "--no-trajectories", "--json").stdout
    )
    (tmp_path / "places.csv").unlink()
    epipatch("run", f"{first['out']}/runs.nc", "--out", "again")
    assert (tmp_path / "again/summary.csv").read_bytes() == (tmp_path / "results/s/summary.csv").read_bytes()
    stored = experiments.open_results("results/s/runs.nc")
    assert "people" not in stored
    assert stored["patch"].values.tolist() == ["01", "NA"]


def test_nothing_is_overwritten_unasked(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "summary.csv").write_text("mine")
    assert "already holds summary.csv" in epipatch("run", *SHORT, "--seed", "1", "--out", "out", status=2).stderr
    (out / "summary.csv").rename(out / "notes.txt")
    for _ in range(2):
        epipatch("run", *SHORT, "--seed", "1", "--out", "out")
    before = (out / "summary.csv").read_bytes()
    for other in (["--seed", "2"], ["--seed", "1", "--set", "beta=0.04"], []):
        assert "a different study" in epipatch("run", *SHORT, *other, "--out", "out", status=2).stderr
    epipatch("run", *SHORT, "--set", "beta=-1", "--out", "out", "--overwrite", status=2)
    assert (out / "summary.csv").read_bytes() == before
    experiments.run(sir(), replicates=1, out=out, overwrite=True)
    assert (out / "notes.txt").read_text() == "mine"
    assert not (out / "figures/patches.png").exists()


def test_findings_against_a_direct_calculation():
    scenario = sir(time={"end": 30, "step": 0.5, "record": 5})
    results = experiments.run(scenario, replicates=400, seed=1)
    found = findings_of(results)["engines"]["binomial"]
    infected = results["people"].values[0, :, :, 0, 1]
    gaps = infected - results["ode"].values[:, 0, 1]
    worst = np.abs(gaps.mean(axis=0)).argmax()
    largest = found["gap_to_ode"]["I"]["largest"]
    assert [largest[key] for key in ("time", "gap", "standard_error")] == pytest.approx(
        [5 * worst, gaps[:, worst].mean(), stats.sem(gaps[:, worst])]
    )
    test = stats.binomtest(int((infected[:, -1] == 0).sum()), 400)
    assert found["died_out"]["share"] == test.statistic
    assert found["died_out"]["interval"] == pytest.approx(list(test.proportion_ci()))
    assert (proportion_interval(0, 5)[0], proportion_interval(5, 5)[1]) == (0, 1)


def test_a_step_that_changes_r0_is_warned_of():
    scenario = sir(parameters={"beta": 0.09, "gamma": 0.1}, time={"end": 8, "step": 4, "rule": "exponential"})
    with pytest.warns(ScenarioWarning, match="from 0.9 to 1.092, which is on the other side of 1"):
        assert findings_of(experiments.run(scenario, replicates=2))["warnings"]


def test_a_model_without_r0_says_so():
    printed = epipatch("run", "fisherfolk", "--size", "100", "--set", "time.end=5", "--replicates", "1").stdout
    assert "no disease-free equilibrium" in printed


def test_text_stays_text_among_many_patches(tmp_path):
    names = ["=1+1", "<script>x</script>", r"$\bad$", "Sète", "_hidden", *map(str, range(65))]
    title = "<b>[red]$\\oops$\x1b[2J"
    scenario = sir(title=title, patches={"names": names}, time={"end": 3, "unit": "$\\no$"})
    (tmp_path / "s.toml").write_text(scenario.to_toml(), encoding="utf-8")
    assert "<b>[red]$\\oops$\\x1b[2J" in epipatch("run", "s.toml", "--replicates", "2", "--out", "o").stdout
    page = (tmp_path / "o/report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "<b>" not in page
    assert set(pd.read_csv("o/summary.csv", dtype=str)["patch"]) == {"'=1+1", *names[1:]}


def test_nobody_at_all(tmp_path):
    results = experiments.run(model("X", "", [], {}, patches={"count": 8}), replicates=2, out=tmp_path / "o")
    assert findings_of(results)["r0"]["full"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.toml"], "no such file"),
        (["nothing.nc"], "no such file"),
        (["two-patch", "--set", "beta"], "NAME=VALUE"),
        (["two-patch", "--set", "betta=1"], "Did you mean 'beta'"),
        (["two-patch", "--set", "beta=nan"], "parameters.beta"),
        (["two-patch", "--set", "beta=[1,2,3]"], "3 values for 2 patches"),
        (["two-patch", "--set", "k1=2"], "largest step that works is 0.5"),
        (["two-patch", "--engine", "mesa", "--engine", "mesa"], "only once"),
        (["two-patch", "--size", "0"], "size"),
        (["two-patch", "--replicates", "1000000000000", "--trajectories"], "GB"),
        (["targeted-control"], "--size 100"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(tmp_path, arguments, message):
    result = epipatch("run", *arguments, "--json", status=2)
    assert message in result.stderr
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert not list(tmp_path.iterdir())


def test_list_and_new():
    assert json.loads(epipatch("list", "--json").stdout) == patchmodel.catalog()
    assert "vihiga" in epipatch("list").stdout
    epipatch("new", "chain", "mine.toml")
    assert patchmodel.load("mine.toml").to_toml() == patchmodel.load("chain").to_toml()
    assert "exists" in epipatch("new", "grid", "mine.toml", status=2).stderr


def test_help_loads_no_numerical_library():
    probe = "import sys, epipatch.cli; print({'numpy', 'pydantic', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "set()"


def test_foreign_and_newer_files_are_refused(tmp_path):
    (tmp_path / "text.nc").write_text("no")
    experiments.run(sir(), replicates=1).assign_attrs(format=2).to_netcdf("newer.nc")
    for name, message in {"text.nc": "not NetCDF", "newer.nc": "Upgrade"}.items():
        with pytest.raises(ScenarioError, match=message):
            experiments.open_results(name)


def test_set_takes_one_patch_or_a_factor_and_change_goes_on_top():
    def beta(settings, changes=None):
        return np.broadcast_to(Source("two-towns", settings, changes=changes).scenario.parameters["beta"], 2).tolist()

    assert beta(["beta[Birch]=0.1"]) == [0.4, 0.1]
    assert beta(["beta*=0.5"], ["beta*=0.5"]) == [0.1, 0.1]
    assert beta(["beta[Birch]=0.1"], ["beta=0.3"]) == [0.3, 0.3]
    assert "is not a number" in epipatch("check", "two-towns", "--set", "beta*=gamma", status=2).stderr


@pytest.mark.parametrize("study", [experiments.run, partial(experiments.validate, convergence=False)])
def test_a_study_can_start_from_another_first_case(study):
    results = study(patchmodel.load("two-towns", time={"end": 4}), first_case="Birch", replicates=5, seed=1)
    start = ode_reference.solve(stored_scenario(results, "stored"))["people"][0]
    assert start.values.tolist() == [[1000, 0, 0], [999, 1, 0]]


def test_check_minds_the_vectors(tmp_path):
    travel = {"patches": {"count": 2}, "migration": [{"network": "chain", "who": ["Sh", "Ih"], "rate": 0.01}]}
    (tmp_path / "s.toml").write_text(host_vector(**travel).to_toml())
    assert json.loads(epipatch("check", "s.toml", "--json").stdout)["largest_flows"][0]["rate"] == pytest.approx(0.01)
    (tmp_path / "s.toml").write_text(host_vector(groups=None, **travel).to_toml())
    assert "in the population of Sv" in epipatch("check", "s.toml").stdout
