"""`epipatch compare`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
import experiments
import ode_reference
from experiments.storage.netcdf import findings_of
from experiments.studies.compare.differences import difference, proportion_averted
from patchmodel import ScenarioError
from tests.support.command import epipatch
from tests.support.models import host_vector, sir, ten_people
from tests.support.statistics import ALPHA, interval_agrees

TIME = {"end": 100, "step": 0.5, "record": 5}


def test_cases_averted_against_the_exact_mean_final_sizes():
    a, b = ten_people(), ten_people().with_parameters({"gamma": 2})
    exact = [(sizes @ sizes["cases"]).item() for sizes in map(ode_reference.final_size_distribution, (a, b))]
    results = experiments.compare(a, b, engine="gillespie", replicates=20_000, seed=1)
    found, sizes = findings_of(results), results["final_size"].values
    assert interval_agrees(found["cases_averted"], exact[0] - exact[1])
    assert not interval_agrees(found["cases_averted"], 1.1 * (exact[0] - exact[1]))
    assert interval_agrees(found["share_averted"], 1 - exact[1] / exact[0])
    assert found["cases_averted"]["interval"] == pytest.approx(list(stats.ttest_rel(*sizes).confidence_interval()))
    covariance = np.cov(sizes)
    assert found["outcomes"]["final_size"]["variance_saved"] == pytest.approx(2 * covariance[0, 1] / covariance.trace())


@pytest.mark.parametrize("engine", ["binomial", "gillespie", "agents"])
def test_a_pair_is_one_run_until_the_intervention_starts(engine):
    b = sir(time=TIME, interventions=[{"when": "I >= 10", "parameters": {"gamma": 0.5}}])
    results = experiments.compare(sir(time=TIME), b, engine=engine, replicates=200, threshold=10, seed=1)
    found, untouched = findings_of(results), results["peak"].values[0] < 10
    assert 0 < untouched.sum() <= found["identical_pairs"] < 200
    assert np.equal(*results["peak_time"].values[:, untouched]).all()
    assert found["outcomes"]["died_out_early"]["variance_saved"] == 1
    assert found["cases_averted"]["interval"][0] > 0
    again = experiments.replay(results, int(untouched.argmin()), variant="B")
    assert 100 - again["people"][-1, 0, 0] == results["final_size"][1, untouched.argmin()]


def test_the_intervals_cover_and_would_not_if_the_pairs_were_ignored():
    rng, covered = np.random.default_rng(1), []
    for _ in range(600):
        luck = rng.random(300)
        a, b = rng.poisson(100 * luck), rng.poisson(80 * luck)
        found = (
            difference(a, b)["difference"],
            difference(luck < 0.3, luck < 0.31)["difference"],
            proportion_averted(a, b),
        )
        covered.append(
            [
                low <= true <= high
                for true, (low, high) in zip((-10, 0.01, 0.2), [f["interval"] for f in found], strict=True)
            ]
        )
    counts = np.sum(covered, axis=0)
    assert (stats.binom.cdf(counts, 600, 0.95) > ALPHA).all()
    assert (stats.binom.sf(counts[[0, 2]] - 1, 600, 0.95) > ALPHA).all()


def test_one_scenario_is_set_against_itself_without_interventions():
    vaccination = [{"move": {"from": "S", "to": "R", "share": 1}}]
    Path("s.toml").write_text(sir(time=TIME, title="<i>", interventions=vaccination).to_toml())
    found = json.loads(epipatch("compare", "s.toml", "--replicates", "50", "--out", "a", "--json").stdout)
    assert found["outcomes"]["final_size"]["b"]["estimate"] == 1
    assert pd.read_csv("a/differences.csv")["difference"][0] == pytest.approx(-found["cases_averted"]["estimate"])
    assert "<i>" not in Path("a/report.html").read_text(encoding="utf-8")
    assert "Cases averted by B" in epipatch("compare", "a/compare.nc", "--out", "b").stdout
    assert Path("a/pairs.csv").read_bytes() == Path("b/pairs.csv").read_bytes()


def test_a_change_applies_to_b_alone():
    arguments = "--set", "gamma=0.1", "--change", "beta=0.05", "--replicates", "5", "--json"
    assert json.loads(epipatch("compare", "two-towns", *arguments).stdout)["r0"] == pytest.approx([4, 0.5])


def test_what_cannot_be_compared_is_refused():
    with pytest.raises(ScenarioError, match="only over the same time"):
        experiments.compare(sir(), sir(time=TIME))
    assert "has no interventions" in epipatch("compare", "two-towns", status=2).stderr
    Path("s.toml").write_text(sir(interventions=[{"add": {"I": 1}}]).to_toml())
    assert "bring in cases" in epipatch("compare", "s.toml", status=2).stderr


@pytest.mark.parametrize("engine", ["binomial", "gillespie", "agents"])
def test_hosts_cases_are_kept_apart_from_their_vectors(engine):
    a = host_vector(time={"end": 10, "step": 0.5})
    b, few = a.with_parameters({"c": 0.1}), {"engine": engine, "replicates": 30, "seed": 1}
    results = experiments.compare(a, b, **few)
    for variant, scenario in zip("AB", (a, b), strict=True):
        new = abm.simulate(scenario, **few)["incidence"].sum(["time", "patch"])
        assert (results["final_size_Ih"].sel(variant=variant) == 10 + new.sel(transition="Sh to Ih")).all()
        assert (results["final_size_Iv"].sel(variant=variant) == 20 + new.sel(transition="Sv to Iv")).all()
    hosts = results["final_size_Ih"].mean("replicate").values
    assert findings_of(results)["by_group"]["final_size_Ih"]["cases_averted"]["estimate"] == pytest.approx(
        -np.diff(hosts)
    )
    assert "averted by B in the group of Ih" in results._repr_html_()
    swept = experiments.sweep(a, vary={"c": [0.4, 0.1]}, **few)
    assert swept["estimate"].sel(outcome="final_size_Ih", bound="estimate").values == pytest.approx(hosts)
    assert "Final size, group of Iv" in swept._repr_html_()


def test_pairs_stay_together_when_only_b_has_the_parameters_of_its_intervention():
    late = [{"start": "late", "parameters": {"beta": "beta * 1"}}]
    b = sir(time=TIME, parameters={"beta": 0.3, "gamma": 0.1, "late": 99.999}, interventions=late)
    assert (
        findings_of(experiments.compare(sir(time=TIME), b, engine="gillespie", replicates=50, seed=1))[
            "identical_pairs"
        ]
        == 50
    )
