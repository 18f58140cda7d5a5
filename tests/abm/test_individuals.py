"""The line list, and cases that differ in their infectiousness."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import abm
import experiments
import ode_reference
import patchmodel
from experiments.storage.netcdf import findings_of
from patchmodel import ScenarioError
from tests.support.digits import digits
from tests.support.models import document, everything, model, sir, sis
from tests.support.statistics import fits, follows_distribution, means_agree, share_agrees

ONE_STEP = {"end": 1, "step": 1}


def superspreading(people=10**6, cases=1, rate="1.5 * I / N", distribution="gamma", **time):
    written = document(
        "S I R", "I", [("S", "I", rate), ("I", "R", 1)], {"S": people, "I": cases}, time=time | {"step": 1}
    )
    written["disease"]["infectiousness"] = {"distribution": distribution, "dispersion": 0.5}
    return patchmodel.load(written)


def test_the_counts_are_those_of_the_binomial_engine_however_the_crowd_grows():
    growing = model(
        "S I", "I", [(None, "S", "0.3 * S"), ("S", "I", 0.1), ("I", None, 0.2)], {"S": 3}, time={"end": 50.5, "step": 1}
    )
    for scenario in (everything(), growing):
        agents, counts = (abm.simulate(scenario, engine=name, replicates=9, seed=1) for name in ("agents", "binomial"))
        assert agents.equals(counts)


def test_the_line_list_is_that_of_the_simulated_runs():
    scenario = everything()
    cases = abm.line_list(scenario, replicates=20, seed=3, workers=1)
    assert cases.equals(abm.line_list(scenario, replicates=20, seed=3, workers=2))
    incidence = abm.simulate(scenario, engine="agents", replicates=20, seed=3)["incidence"].sel(transition="S to E")
    new = cases[cases["source"] != "initial"].groupby(["replicate", "patch"], observed=False).size()
    assert new.tolist() == incidence.sum("time").values.ravel().tolist()
    for _, run in cases.groupby("replicate"):
        tree = nx.from_pandas_edgelist(run.dropna(subset="infector"), "infector", "case", create_using=nx.DiGraph)
        assert nx.is_branching(tree)
        assert run["person"].is_unique
        assert (run["generation_interval"].dropna() > 0).all()
        assert run["offspring"].sum() == tree.number_of_edges()


def test_a_reinfected_person_is_a_new_case_and_only_the_infectious_infect():
    rows = [("S", "I", "1.5 * I / N"), ("I", "S", 1)]
    cases = abm.line_list(model("S I", "I", rows, {"S": 60, "I": 10}, time={"end": 30, "step": 1}), seed=1)
    assert not cases["person"].is_unique
    assert set(cases["generation_interval"].dropna()) == {1}
    assert (cases["generation"] == cases["time"]).all()


def test_the_infector_is_drawn_by_its_share_of_the_rate():
    scenario = model(
        "S I A", "I A", [("S", "I", "1000 * (I + 0.5 * A + 3) / N")], {"S": 10**6, "I": 2, "A": 4}, time=ONE_STEP
    )
    cases = abm.line_list(scenario, seed=1)
    counts = [*cases["offspring"][:6], (cases["source"] == "outside").sum()]
    assert fits(counts, np.array([1, 1, 0.5, 0.5, 0.5, 0.5, 3]) / 7)
    assert not fits(counts, np.array([1, 1, 1, 1, 1, 1, 3]) / 9)


@pytest.mark.parametrize(
    ("rate", "more", "shares"),
    [
        ("I / 200", {"network": [[1, 3, "0.5 * (t < 9)"], [0] * 3, [0] * 3]}, [1, 6, 2]),
        ("I / 200", {"network": [[1, 3, 0.5], [0] * 3, [0] * 3], "lands": "source"}, [1, 6, 2]),
        ("(2 * I + total(I)) / 200", {}, [3, 2, 4]),
    ],
)
def test_infectors_in_other_patches(rate, more, shares):
    people = {"S": [10**5, 0, 0], "I": [1, 2, 4]}
    cases = abm.line_list(
        model("S I", "I", [("S", "I", rate, more)], people, patches={"count": 3}, time=ONE_STEP), seed=1
    )[7:]
    counts = cases["infector_patch"].value_counts(sort=False)
    assert fits(counts, np.array(shares) / sum(shares))
    assert not fits(counts, np.array([1, 2, 4]) / 7)
    assert ((cases["source"] == "imported") == (cases["infector_patch"] != cases["patch"])).all()


def test_the_generation_interval_of_a_constant_recovery_rate_is_geometric():
    scenario = sis(10**7, 0.8, cases=3000, time={"end": 60, "step": 0.25})
    intervals = abm.line_list(scenario, seed=1)["generation_interval"].dropna()
    assert follows_distribution(np.rint(intervals * 4), stats.geom(0.25))


def test_offspring_are_negative_binomial():
    cases = abm.line_list(superspreading(3 * 10**7, 5000, end=1), seed=1)[:5000]
    assert follows_distribution(cases["offspring"], stats.nbinom(0.5, 0.25))
    assert not follows_distribution(cases["offspring"], stats.poisson(1.5))
    assert means_agree((cases["offspring"] - 1.5 * cases["infectiousness"]).to_numpy(), 0)


@pytest.mark.parametrize("engine", ["agents", "mesa"])
def test_both_engines_honour_infectiousness(engine):
    scenario = superspreading(30, rate="1 - exp(-0.05 * I)", end=2)
    runs = abm.simulate(scenario, engine=engine, replicates=2500, seed=1, workers=1)["incidence"].values[:, :, 0, 0]
    spared = {"estimate": np.mean(runs[:, 1] == 0), "runs": len(runs)}
    assert share_agrees(spared, (1 + 1.5 / 0.5) ** -0.5)
    assert not share_agrees(spared, np.exp(-1.5))
    second = runs[runs[:, 1] == 1, 2]  # the second case has drawn its own
    assert share_agrees({"estimate": np.mean(second == 0), "runs": second.size}, (1 + 1.45 / 0.5) ** -0.5)


def test_the_branching_process_honours_it_too():
    scenario = superspreading(10**5, end=60)
    chances = [ode_reference.extinction_probability(scenario, stepped=stepped).item() for stepped in (True, False)]
    assert chances == digits("0.7675919 0.8622")
    assert ode_reference.r0(scenario) == pytest.approx(1.5)
    found = findings_of(experiments.extinction(scenario, early_only=True, replicates=1500, seed=1))
    assert found["engine"] == "agents"
    assert share_agrees(found["simulation"]["died_out_early"], chances[0])
    assert not share_agrees(found["simulation"]["died_out_early"], 0.4172)  # that of Poisson offspring


@pytest.mark.parametrize("rate", ["(N - S - R) / N", "max(I / N, 1e-12)"])
def test_a_rate_that_hides_its_infectors_is_refused(rate):
    with pytest.raises(ScenarioError, match="cannot be told who infects"):
        superspreading(rate=rate, end=1)
    with pytest.raises(ScenarioError, match="cannot be told who infects"):
        abm.line_list(sir(rate))


def test_the_studies_choose_an_engine_that_honours_it():
    scenario = superspreading(2000, 100, end=3)
    assert experiments.run(scenario, replicates=2)["engine"].values.tolist() == ["agents"]
    found = findings_of(experiments.validate(scenario, replicates=20, seed=1, convergence=False))
    assert (found["engine"], "cannot honour" in found["variance"]["missing"]) == ("agents", True)


def test_lognormal_infectiousness():
    chance = ode_reference.extinction_probability(superspreading(distribution="lognormal", end=1), stepped=True).item()
    law = stats.lognorm(np.sqrt(np.log(3)), scale=3**-0.5)
    assert chance == pytest.approx(law.expect(lambda factor: np.exp(-1.5 * factor * (1 - chance))), rel=1e-7)
    assert chance < 0.9


@pytest.mark.parametrize("engine", ["binomial", "gillespie"])
def test_an_engine_that_only_counts_refuses_it_by_name(engine):
    with pytest.raises(ScenarioError, match=rf"the {engine} engine cannot honour disease\.infectiousness"):
        abm.simulate(superspreading(end=1), engine=engine)
