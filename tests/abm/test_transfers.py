"""Recorded movements: exact in number, random in whom they take, and in proportion in the ODE."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import abm
import ode_reference
import patchmodel
from abm.engines.registry import ENGINES
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.models import document
from tests.support.statistics import follows_distribution, means_agree
from tests.support.strata import by_age

HERDS = {"names": ["A", "B", "C"]}


def herds(rows, initial=None, transitions=(), block=None, **sections):
    columns = dict(zip(["time", "from", "to", "number"], map(list, zip(*rows, strict=True)), strict=True))
    initial = initial or {"S": [30, 10, 0], "I": [20, 0, 0]}
    transfers = [columns | (block or {})]
    return patchmodel.load(document("S I", "I", transitions, initial, patches=HERDS, transfers=transfers, **sections))


def people_of(scenario, engine, **options):
    if engine == "ode":
        return ode_reference.solve(scenario, **options)["people"].expand_dims("replicate")
    return abm.simulate(scenario, engine=engine, seed=1, **{"replicates": 8} | options)["people"]


@pytest.mark.parametrize("engine", ENGINES)
def test_those_who_move_are_a_hypergeometric_sample(engine):
    scenario = herds([(1, "A", "B", 25)], time={"end": 1, "step": 1})
    moved = people_of(scenario, engine, replicates=1500).sel(patch="B", compartment="I").values[:, -1]
    assert follows_distribution(moved, stats.hypergeom(50, 20, 25))
    assert not follows_distribution(moved, stats.binom(25, 0.4))


@pytest.mark.parametrize(
    ("good", "bad", "number"), [(4000, 9000, 3000), (5000, 3000, 6500), (2 * 10**6, 10**7, 9 * 10**6)]
)
def test_large_movements_are_too(good, bad, number):
    scenario = herds([(1, "A", "B", number)], {"S": [bad, 0, 0], "I": [good, 0, 0]}, time={"end": 1, "step": 1})
    moved = people_of(scenario, "binomial", replicates=20_000).sel(patch="B", compartment="I").values[:, -1]
    exact = stats.hypergeom(good + bad, good, number)
    if good > 10**5:  # where SciPy's sums are slow, and the normal is as good
        exact = stats.norm(exact.mean() - 0.5, exact.std())
    assert follows_distribution(moved, exact)
    assert not follows_distribution(moved, stats.binom(number, good / (good + bad)))


@pytest.mark.parametrize("engine", [*ENGINES, "ode"])
def test_exactly_that_many_move_in_turn_and_at_their_time(engine):
    rows = [
        (3, "A", "C", 12),
        (3, "C", "B", 9),
        (0, "B", "A", 1),
        (3, "A", "C", 2),
        (10, "B", "C", 18),
        (11, "A", "B", 5),
    ]
    scenario = herds(rows, transitions=[("S", "I", "0.3 * I / N"), ("I", "S", 0.1)])
    sizes = people_of(scenario, engine).sum("compartment")
    for time, expected in {0: [51, 9, 0], 2: [51, 9, 0], 3: [37, 18, 5], 9: [37, 18, 5], 10: [37, 0, 23]}.items():
        np.testing.assert_allclose(sizes.sel(time=time) - np.array(expected), 0, atol=1e-7)


ROWS = st.tuples(st.integers(1, 3), st.sampled_from("ABCX"), st.sampled_from("ABCX"), st.integers(0, 25))


@pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")
@given(rows=st.lists(ROWS, min_size=1, max_size=25))
def test_rounds_give_what_the_rows_give_one_by_one(rows):
    scenario = herds(rows, block={"outside": ["X"], "enter_as": "S"}, time={"end": 3, "step": 1, "record": 3})
    expected = {"A": np.array([30.0, 20]), "B": np.array([10.0, 0]), "C": np.zeros(2)}
    for _, origin, destination, number in sorted(rows, key=lambda row: row[0]):
        expected["X"] = np.array([1e3, 0])
        moved = expected[origin] * min(1, number / max(expected[origin].sum(), 1e-300))
        expected[origin] = expected[origin] - moved
        expected[destination] = expected[destination] + moved
    np.testing.assert_allclose(people_of(scenario, "ode")[0, -1], [expected[name] for name in "ABC"], atol=1e-9)
    np.testing.assert_array_equal(people_of(scenario, "agents"), people_of(scenario, "binomial"))


@pytest.mark.parametrize("engine", [*ENGINES, "ode"])
def test_all_move_with_a_warning_where_there_are_too_few(engine):
    scenario = herds([(2, "A", "B", 5), (4, "A", "C", 16)], block={"who": ["I"]})
    with pytest.warns(ScenarioWarning, match=r"transfers\[1\]: at time 4, 16 are to leave 'A', but") as caught:
        people = people_of(scenario, engine)
    assert len({str(warning.message) for warning in caught}) == 1
    np.testing.assert_allclose(people[:, -1] - np.array([[30, 0], [10, 5], [0, 15]]), 0, atol=1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_strata_stages_and_commuters_are_taken_as_the_ode_takes_them(engine):
    scenario = herds(
        [(2, "A", "C", 30), (4, "X", "A", 7)],
        {"S": by_age(10, 30), "I": by_age(10, 20)},
        [("I", "S", 0.2, {"stages": 2})],
        {"in": {"age": "old"}, "outside": ["X"], "enter_as": "I"},
        strata={"age": ["young", "old"]},
        commuting=[{"network": "chain", "leave": 0.3, "back": 0.3}],
        time={"end": 5, "step": 1},
    )
    runs = people_of(scenario, engine, replicates=300, by="home")[:, -1]
    assert (runs.sum("compartment") == [[20, 27], [20, 50], [20, 80]]).all()
    expected = people_of(scenario, "ode", stepped=engine != "gillespie", by="home")[0, -1].values.ravel()
    assert means_agree(runs.values.reshape(300, -1), expected)
    assert not means_agree(runs.values.reshape(300, -1), 1.1 * expected)


def test_a_run_does_not_depend_on_the_others_and_grows_with_the_size():
    scenario = patchmodel.load("herds")
    together = abm.simulate(scenario, replicates=40, seed=1)["people"]
    np.testing.assert_array_equal(together[17], abm.simulate(scenario, first=17, seed=1)["people"][0])
    larger = abm.simulate(scenario.scaled(1000), seed=1)["people"].sum("compartment")
    np.testing.assert_array_equal(larger[0], 1000 * together[0].sum("compartment"))
    with pytest.raises(ScenarioError, match=r"transfers\[1\]: 1.5 individuals are not whole"):
        abm.simulate(scenario.scaled(0.1))


def test_theory_that_leaves_them_out_says_so():
    scenario = patchmodel.load("herds")
    for theory in (ode_reference.r0, ode_reference.extinction_probability):
        for options in ({}, {"time": "2024-03-01"}):
            with pytest.warns(ScenarioWarning, match="leaves out the transfers"):
                theory(scenario, **options)
    for theory in (ode_reference.mean_time_to_extinction, ode_reference.aggregate):
        with pytest.raises(ScenarioError, match="cannot honour transfers"):
            theory(scenario)
