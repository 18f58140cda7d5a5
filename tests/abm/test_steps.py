"""The step rule, on the engines that take steps."""

import numpy as np
import pytest

import abm
import ode_reference
import patchmodel
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.models import everything, model, sir
from tests.support.statistics import means_agree

stepped = pytest.mark.parametrize("engine", ["binomial", "mesa"])


@stepped
def test_one_transition_and_then_one_hop_a_step(engine):
    scenario = model(
        "A B C",
        "",
        [("A", "B", 1), ("B", "C", 1)],
        {"A": [5, 0, 0]},
        time={"end": 2, "step": 1},
        patches={"count": 3},
        migration=[{"who": ["B", "C"], "network": [[0, 1, 0], [0, 0, 1], [0, 0, 0]]}],
    )
    people = abm.simulate(scenario, engine=engine)["people"].values[0]
    assert (people == 5 * np.array([np.diag(row) for row in np.eye(3)])).all()


@stepped
def test_a_switch_at_a_decimal_time_falls_on_that_step(engine):
    scenario = model("A B", "", [("A", "B", "(t >= 0.9) / 0.3")], {"A": 4}, time={"end": 1.5, "step": 0.3})
    assert abm.simulate(scenario, engine=engine)["people"].values[0, :, 0, 0].tolist() == [4, 4, 4, 4, 0, 0]


@stepped
def test_probabilities_above_one_are_scaled_back_and_counted(engine):
    rows = [("S", "A", "3 * I"), ("S", "B", "I")]
    scenario = model("S I A B", "I", rows, {"S": [50, 0], "I": 1}, patches={"count": 2})
    with pytest.warns(ScenarioWarning, match="scaled back 60 times, in 60 of 60"):
        runs = abm.simulate(scenario, engine=engine, replicates=60, seed=1, workers=1)
    after = runs["people"].values[:, 1, 0]
    assert not after[:, 0].any()
    assert means_agree(after[:, 2], 37.5)
    assert not means_agree(after[:, 2], 50)


def test_a_large_population_follows_the_deterministic_map_and_not_the_ode():
    scenario = everything().scaled(10**7)
    runs = abm.simulate(scenario, replicates=300, seed=1)["people"].values[:, -1]
    assert means_agree(runs, ode_reference.solve(scenario, stepped=True)["people"].values[-1])
    assert not means_agree(runs, ode_reference.solve(scenario)["people"].values[-1])


def test_an_aggregated_scenario_runs():
    scenario = ode_reference.aggregate(patchmodel.load("two-patch")).scaled(10**4)
    assert means_agree(abm.simulate(scenario, replicates=50, seed=1)["people"].values[:, -1, 0, 0], 712_800)


def test_eight_billion_people():
    runs = abm.simulate(sir(initial={"S": 8e9, "I": 1e8}), replicates=200, seed=1)["people"].values
    assert (runs.sum(axis=3) == 8_100_000_000).all()
    assert means_agree(runs[:, 1, 0, 0], 8e9 * (1 - 0.3 / 81))


def test_an_exploding_population_is_refused():
    scenario = model("X", "", [(None, "X", "X")], {"X": 10}, time={"end": 1000, "step": 1})
    with pytest.raises(ScenarioError, match=r"explodes: X in patch '1' .* at time 4\d"):
        abm.simulate(scenario)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 0}, "replicates"),
        ({"replicates": 10**13}, "GB"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"workers": 0}, "workers"),
        ({"engine": "binomal"}, "Did you mean 'binomial'"),
        ({"engine": dict}, "subclass of abm.PatchModel"),
        ({"by": "work"}, "place"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ScenarioError, match=message):
        abm.simulate(sir(), **options)
