"""What every engine must do. A new entry in ENGINES is tested here without further work."""

import numpy as np
import pytest
from numpy.linalg import matrix_power
from scipy import stats
from scipy.linalg import expm

import abm
import patchmodel
from abm.engines.registry import ENGINES
from abm.streams import STREAM_VERSION
from patchmodel import ScenarioError
from tests.support.enumeration import as_counts, continuous_law, count, stepped_law
from tests.support.models import everything, model, sir
from tests.support.statistics import follows_distribution, follows_law, means_agree


def people(scenario, engine, replicates=1, seed=1, workers=1, **options):
    runs = abm.simulate(scenario, engine=engine, replicates=replicates, seed=seed, workers=workers, **options)
    return runs["people"].values


def sample_size(engine):
    return {"mesa": 6_000, "agents": 12_000}.get(engine, 100_000)


def exact_law(engine, start, rules, exponential=False):
    if engine == "gillespie":
        return continuous_law(start, rules, 1.5)
    return stepped_law(start, rules, [1, 0.5], exponential)


def final_states(scenario, engine, by="place"):
    runs = people(scenario, engine, sample_size(engine), by=by)
    return list(map(tuple, runs[:, -1].reshape(len(runs), -1).tolist()))


@pytest.mark.parametrize("rule", ["linear", "exponential"])
def test_exact_law_with_migration_deaths_and_infection_across_patches(engine, rule):
    scenario = model(
        "S I R",
        "I",
        [
            ("S", "I", "beta * I"),
            ("S", "I", "0.3 * I", {"network": [[0, 1], [0.5, 0]], "lands": "source"}),
            ("I", "R", 0.3),
            ("I", None, 0.2),
        ],
        {"S": [1, 1], "I": [1, 0]},
        time={"end": 1.5, "step": 1, "rule": rule},
        patches={"count": 2},
        parameters={"beta": [0.45, 0.1]},
        migration=[
            {"who": ["S"], "network": [[0, 0.1], [0.6, 0]]},
            {"who": ["I", "R"], "network": "chain", "rate": "0.7 * I / N"},
        ],
    )

    def disease(person, everyone, time, beta=(0.45, 0.1)):
        status, here, _ = person
        there = 1 - here
        if status == "S":
            across = 0.3 * (1, 0.5)[here] * count(everyone, there, "I")
            return {("I", here, here): beta[here] * count(everyone, here, "I"), ("I", there, there): across}
        return {("R", here, here): 0.3, None: 0.2} if status == "I" else {}

    def movement(person, everyone, time):
        status, here, _ = person
        rate = (0.1, 0.6)[here] if status == "S" else 0.7 * count(everyone, here, "I") / count(everyone, here, "SIR")
        return {(status, 1 - here, 1 - here): rate}

    def law(*rules):
        start = [("S", 0, 0), ("S", 1, 1), ("I", 0, 0)]
        return as_counts(exact_law(engine, start, rules, rule == "exponential"), "SIR", 2, "place")

    outcomes = final_states(scenario, engine)
    assert follows_law(outcomes, law(disease, movement))
    assert not follows_law(outcomes, law(lambda *now: disease(*now, beta=(0.3, 0.1)), movement))
    assert follows_law(outcomes, law(movement, disease)) == (engine == "gillespie")  # it has no phases


@pytest.mark.parametrize("by", ["place", "home"])
def test_exact_law_with_commuting(engine, by):
    scenario = model(
        "S I",
        "I",
        [("S", "I", "0.9 * I / N"), ("I", "S", 0.2)],
        {"S": [1, 1], "I": [0, 1]},
        time={"end": 1.5, "step": 1},
        patches={"count": 2},
        parameters={"g": [0.8, 0.3], "r": [0.9, 0.2]},
        commuting=[{"who": ["S"], "network": "complete", "leave": "g", "back": "r"}],
    )

    def disease(person, everyone, time):
        status, here, home = person
        force = 0.9 * count(everyone, here, "I") / count(everyone, here, "SI")
        return {("I", here, home): force} if status == "S" else {("S", here, home): 0.2}

    def law(back):
        def trips(person, everyone, time):
            status, here, home = person
            if here != home:
                return {(status, home, home): back[home]}
            return {(status, 1 - home, home): (0.8, 0.3)[home] * (status == "S")}

        return as_counts(exact_law(engine, [("S", 0, 0), ("S", 1, 1), ("I", 1, 1)], [disease, trips]), "SI", 2, by)

    outcomes = final_states(scenario, engine, by)
    assert follows_law(outcomes, law(back=(0.9, 0.2)))
    if by == "place":
        assert not follows_law(outcomes, law(back=(0.2, 0.9)))


def test_exact_law_with_many_ways_to_go(engine):
    rates = [0.4, 0.2, 0.1, 0.05, 0.02, 0.01, 0.01]
    network = {"edges": [["1", str(k), rate] for k, rate in enumerate(rates, 2)]}
    for crowd in (5, 70) if engine == "mesa" else (5, 70, 3000):
        sections = {"patches": {"count": 8}, "migration": [{"network": network}], "time": {"end": 1, "step": 1}}
        runs = people(model("S", "", [], {"S": {"1": crowd}}, **sections), engine, 1000)[:, -1, 1:, 0]
        leaving = -np.expm1(-sum(rates)) / sum(rates) if engine == "gillespie" else 1
        assert all(follows_distribution(runs[:, k], stats.binom(crowd, leaving * rates[k])) for k in (0, 2, 6))
        assert not follows_distribution(runs[:, 0], stats.binom(crowd, 1.2 * leaving * rates[0]))


def test_stages_make_the_wait_erlang_and_other_exits_apply_in_each(engine):
    rows = [("I", "R", 0.25, {"stages": 3}), ("I", None, 0.05)]
    scenario = model("I R", "I", rows, {"I": 50}, time={"end": 2, "step": 0.5, "record": 2})
    generator = np.diag([-0.8, -0.8, -0.8, 0]) + np.diag([0.75] * 3, 1)
    stages = (expm(2 * generator) if engine == "gillespie" else matrix_power(np.eye(4) + generator / 2, 4))[0]
    runs = people(scenario, engine, 400)[:, -1, 0]
    assert means_agree(runs, 50 * np.array([stages[:3].sum(), stages[3]]))
    assert not means_agree(runs[:, 1], 50 * 0.25 / 0.3 * -np.expm1(-0.6))


@pytest.mark.parametrize("by", ["place", "home"])
def test_incidence_accounts_for_every_change(engine, by):
    runs = abm.simulate(everything(), engine=engine, replicates=9, seed=1, workers=1, by=by)
    incidence = runs["incidence"].sum("patch")
    assert not incidence.sel(time=0).any()
    gained = incidence.sel(transition="S to E") - incidence.sel(transition="E to I")
    assert (runs["people"].sel(compartment="E").sum("patch").diff("time") == gained).all()
    assert not runs["incidence"].sel(transition="birth into S", patch="b").any()
    if by == "home":  # I never migrates
        change = sum(
            sign * runs["incidence"].sel(transition=name, drop=True)
            for name, sign in (("E to I", 1), ("I to R", -1), ("death in I", -1))
        )
        assert (runs["people"].sel(compartment="I").diff("time") == change).all()


def test_births_are_poisson_and_grow_with_the_size(engine):
    scenario = model("X", "", [(None, "X", 0.6)], {}, time={"end": 2.5, "step": 1}).scaled(3)
    born = people(scenario, engine, sample_size(engine))[:, -1].ravel()
    assert follows_distribution(born, stats.poisson(4.5))
    assert not follows_distribution(born, stats.poisson(4.8))


@pytest.mark.parametrize("engine", ENGINES)  # with t in its rates, gillespie uses its trees anyway
def test_a_model_with_every_feature_has_the_same_mean_as_on_binomial(engine):
    continuous = engine == "gillespie"
    runs = people(everything(), engine, 5000 if continuous else 400, seed=2)[:, -1]
    right = everything(time={"end": 6.1, "step": 0.005 if continuous else 0.25, "record": 1})
    assert means_agree(runs, None, other=people(right, "binomial", 5000)[:, -1])
    wrong = right.with_parameters({"beta": [0.6, 0.5, 0.7]})
    assert not means_agree(runs, None, other=people(wrong, "binomial", 5000)[:, -1])


@pytest.mark.parametrize("name", ["two-patch", "chain", "commuters"])
def test_people_are_conserved(engine, name):
    runs = people(patchmodel.load(name, time={"end": 10, "record": 1}), engine, 3)
    assert (runs.sum(axis=(2, 3)) == runs[0, 0].sum()).all()
    assert (runs[:, -1] != runs[:, 0]).any()


def test_commuters_keep_their_homes(engine):
    runs = people(patchmodel.load("commuters", time={"end": 5}), engine, by="home")
    assert (runs.sum(axis=3) == [1500, 500]).all()


def test_counts_stay_non_negative_when_every_exit_is_near_certain(engine):
    scenario = model(
        "I R",
        "I",
        [("I", "R", 0.5), ("I", None, 0.4999)],
        {"I": [1, 0, 0]},
        patches={"count": 3},
        migration=[{"network": "complete", "rate": 0.5}],
    )
    runs = people(scenario, engine, 400)
    assert runs.min() == 0
    assert runs.sum(axis=(2, 3)).max() == 1


def test_empty_patches_and_the_death_of_everyone(engine):
    rows = [("S", "I", "0.3 / N * I"), ("S", None, 0.5), ("I", None, 0.5)]
    one_way = [{"network": [[0, 0.5], [0, 0]]}]
    scenario = model(
        "S I",
        "I",
        rows,
        {"S": [9, 0], "I": [1, 0]},
        time={"end": 80, "step": 1},
        patches={"count": 2},
        migration=one_way,
    )
    assert not people(scenario, engine, 10)[:, -1].any()


def test_a_replicate_depends_on_seed_and_number_alone(engine):
    few, many = (3, 9) if engine == "mesa" else (3, 700)
    runs = people(everything(), engine, many, seed=5)
    assert (people(everything(), engine, few, seed=5) == runs[:few]).all()
    assert (people(everything(), engine, many, seed=5, workers=2) == runs).all()
    assert len({run.tobytes() for run in runs}) == many


def test_neighbouring_seeds_share_no_replicate(engine):
    first, second = ({run.tobytes() for run in people(everything(), engine, 6, seed=seed)} for seed in (5, 6))
    assert not first & second


def test_the_output_interval_changes_no_trajectory(engine):
    often, seldom = (everything(time={"end": 6.1, "step": 0.25, "record": record}) for record in (0.25, 2))
    kept = np.isin(often.times, seldom.times)
    assert kept.sum() == seldom.times.size
    assert (people(often, engine, 9)[:, kept] == people(seldom, engine, 9)).all()


def test_an_unseeded_run_records_its_seed(engine):
    first, second = (abm.simulate(everything(), engine=engine) for _ in range(2))
    assert first.attrs["seed"] != second.attrs["seed"]
    assert abm.simulate(everything(), engine=engine, seed=first.attrs["seed"]).identical(first)


def test_result_labels(engine):
    runs = abm.simulate(everything(), engine=engine, replicates=2, workers=1)
    assert runs["people"].dims == ("replicate", "time", "patch", "compartment")
    assert runs["time"].values.tolist() == [0, 1, 2, 3, 4, 5, 6, 6.1]
    assert runs["people"].sel(time=0, patch="a", compartment="I").values.tolist() == [6, 6]
    assert (runs.attrs["engine"], runs.attrs["stream_version"]) == (engine, STREAM_VERSION)


def test_fractional_people_point_to_size(engine):
    with pytest.raises(ScenarioError, match="--size 100 "):
        people(patchmodel.load("fisherfolk"), engine)
    assert people(patchmodel.load("targeted-control").scaled(100), engine)[0, 0].tolist() == [[83, 17, 0], [90, 10, 0]]


@pytest.mark.parametrize(
    ("rate", "shown"),
    [("0.1 - 0.2 * (t >= 3)", "-0.1"), ("log(t < 3)^2", "inf"), ("0.01 * sqrt(1 - 2 * (t >= 3))", "nan")],
)
def test_an_impossible_rate_says_when_and_where(engine, rate, shown):
    scenario = sir(rate, {"S": [0, 500]}, patches={"names": ["empty", "full"]})
    with pytest.raises(ScenarioError, match=rf"transitions\[1\].* is {shown} at time 3(\.\d+)? for S in patch 'full'"):
        people(scenario, engine, 10)
