"""The part of the conformance suite on an engine's explicit state: pausing, copying, and parameters by replicate."""

import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import abm
import patchmodel
from abm.engines.registry import capabilities, make_engine
from abm.engines.stopping import StoppingRule
from abm.streams import streams
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.parameter_sets.table import parameter_table
from tests.golden.cases import many_destinations, superspreading
from tests.support.models import MEASURES, everything, host_vector, model, sir
from tests.support.statistics import follows_distribution

MODELS = {
    "vectors": lambda: host_vector().with_initial({"Sh": 90, "Sv": 100}).with_parameters({"vectors": 100}),
    "every feature": everything,
    "every intervention": lambda: everything(interventions=MEASURES),
    "superspreading": lambda: superspreading(interventions=[{"start": 3, "add": {"I": 2}}]),
}


@pytest.fixture(params=MODELS)
def made(request, engine):
    if request.param == "superspreading" and not capabilities(engine).infectiousness:
        return make_engine(engine, many_destinations())
    return make_engine(engine, MODELS[request.param]())


def few(engine):
    """Enough for SIMD, where the engine has it."""
    return 2 if engine.lanes == 1 else 11


def arrays(state):
    return [state.people, state.time, state.incidence, state.capped, *state.outcomes]


def assert_same(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(one, other)


def pauses(engine, count):
    """Some fall on steps, on outputs and on interventions, and some between them."""
    end = engine.scenario.times[-1]
    return np.sort([0, 1, 2, 2, 2.5, *np.random.default_rng(1).uniform(0, end, count - 6), end])


def test_advancing_in_a_hundred_pieces_gives_the_run_of_advancing_once(made):
    seeds = streams(3, range(few(made)))
    state, trajectories, whole = made.start(seeds), made.blank_trajectories(len(seeds)), made.run(seeds)
    for time in pauses(made, 100):
        made.advance(state, time, trajectories=trajectories)
        assert ((time - made.step <= state.time) & (state.time <= time)).all()
        if time in made.scenario.times:  # with the interventions that are due then
            counts = [made.system.tally(1.0 * people) for people in state.people]
            np.testing.assert_array_equal(counts, whole.people[:, made.scenario.times.tolist().index(time)])
    assert_same([trajectories.people.ravel(), trajectories.incidence.ravel(), state.capped], map(np.ravel, whole))


def test_a_pickled_state_goes_on_in_another_engine_of_the_scenario(made, engine):
    once, state = (made.start(streams(3, range(few(made)))) for _ in range(2))
    made.advance(once)
    for time in pauses(made, 8):
        make_engine(engine, made.scenario).advance(state, time)
        state = pickle.loads(pickle.dumps(state))
    assert_same(arrays(state), arrays(once))


def test_a_stopping_rule_fires_alike_in_pieces_and_the_run_can_go_on(made):
    seeds, first = streams(3, range(11)), made.initial[made.system.infected_states].sum()
    rule, state, never_stopped = StoppingRule(first - 2, first + 3, first + 1), made.start(seeds), made.start(seeds)
    for time in pauses(made, 20):
        made.advance(state, time, rule=rule)
    assert_same(arrays(state), arrays(made.follow(seeds, rule)))
    assert state.outcomes.stopped.any()
    cases = state.people @ made.system.infected_states
    assert (state.outcomes.stopped == ((cases <= rule.low) | (cases >= rule.high))).all()
    made.advance(state)
    made.advance(never_stopped)
    assert_same(arrays(state)[:4], arrays(never_stopped)[:4])


def test_copies_go_on_alike_until_they_get_streams_of_their_own(made):
    state, order = made.start(streams(3, range(3))), np.array([2, 2, 0])
    made.advance(state, 2.2)
    copies, reseeded, again = (made.reorder(state, order, new) for new in (None, *[streams(4, range(3))] * 2))
    np.testing.assert_array_equal(reseeded.people, state.people[order])
    for one in (copies, reseeded, again, state):
        made.advance(one)
    assert_same(arrays(copies), arrays(state.select(order)))
    assert_same(arrays(reseeded), arrays(again))
    assert (reseeded.incidence[0] != reseeded.incidence[1]).any()


def decay(rate=0.2, people=6, **sections):
    return model("I", "I", [("I", None, rate)], {"I": people}, time={"end": 4, "step": 0.5}, **sections)


def survival(engine, *spells):
    """Of one person, through these rates and lengths of time."""
    return np.prod([(1 - rate * 0.5) ** (2 * time) if engine.step else np.exp(-rate * time) for rate, time in spells])


@pytest.mark.parametrize("later", [0, 0.9])
def test_new_parameters_count_from_then_on(engine, later):
    made, runs = make_engine(engine, decay("gamma", parameters={"gamma": 0.05})), 600
    state, table = made.start(streams(1, range(runs))), parameter_table(made.scenario, {"gamma": [0.05, later]})
    made.advance(state, 3)
    made.set_parameters(state, made.resolve(table, np.arange(runs) % 2))
    made.advance(state)
    unchanged, changed = (stats.binom(6, survival(made, (0.05, 3), (rate, 1))) for rate in (0.05, later))
    assert follows_distribution(state.people[::2, 0], unchanged)
    assert follows_distribution(state.people[1::2, 0], changed)
    assert not follows_distribution(state.people[1::2, 0], stats.binom(6, survival(made, (later, 4))))


def test_reseeded_copies_of_one_run_have_the_right_distribution(engine):
    made = make_engine(engine, decay(0.1))
    state = made.start(streams(1, range(1)))
    made.advance(state, 0.5)
    copies = made.reorder(state, np.zeros(600, int), streams(2, range(600)))
    made.advance(copies, 2)
    assert follows_distribution(copies.people[:, 0], stats.binom(state.people[0, 0], survival(made, (0.1, 1.5))))
    assert not follows_distribution(copies.people[:, 0], stats.binom(state.people[0, 0], survival(made, (0.1, 3))))


def test_each_run_starts_at_its_own_time(engine):
    arrivals = [{"start": 1, "add": {"I": 1000}}, {"start": 3, "add": {"I": 2}}]
    made, times = make_engine(engine, decay("0.4 * (t >= 2.5)", interventions=arrivals)), np.tile([1.5, 3], 1000)
    start = {"people": np.full((times.size, 1), 8), "time": times}
    left = made.follow(streams(1, range(times.size)), StoppingRule(low=-1), **start).people[:, 0]
    late = stats.binom(10, survival(made, (0.4, 1)))
    assert follows_distribution(left[1::2], late)
    assert not follows_distribution(left[::2], late)
    assert left.max() <= 10
    if made.step:
        with pytest.raises(ScenarioError, match=r"1\.2 falls between steps"):
            made.start(streams(1, range(1)), time=1.2)


def commuting():
    trips = [{"network": [[0, "out"], [0.2, 0]], "leave": 1, "back": "back"}]
    parameters = {"beta": 0.4, "gamma": 0.1, "out": 0.3, "back": 0.5}
    return sir(initial={"S": 40, "I": 3}, patches={"count": 2}, commuting=trips, parameters=parameters)


def lockdown():
    parameters = {"r0": 3, "gamma": 0.2, "beta": "r0 * gamma", "cut": 0.5, "day": 3, "cases": 2, "people": 60}
    measures = [{"start": "day", "parameters": {"beta": "beta * cut"}}]
    return sir(initial={"S": "people - I", "I": "cases"}, parameters=parameters, interventions=measures)


def forks():
    rows = [("S", "I", "beta * I / N"), ("I", "R", "gamma"), ("I", None, "mu"), (None, "S", "births")]
    parameters = {"beta": 0.5, "gamma": 0.2, "mu": 0.2, "births": 1, "a": 0.01, "b": 0.01}
    network = [[("a", "b", 0.02)[(i + j) % 3] for j in range(7)] for i in range(7)]
    sections = {"patches": {"count": 7}, "migration": [{"network": network}], "parameters": parameters}
    return model("S I R", "I", rows, {"S": 70, "I": 3}, time={"end": 3.3, "step": 0.5}, **sections)


def without_step():
    return sir(initial={"S": 50, "I": 5}, time={"end": 4, "record": 2})


def uniform(low, high, rows=12):
    return np.random.default_rng([rows, round(1000 * high)]).uniform(low, high, rows)


TABLES = {
    "rates": (everything, {"beta*": uniform(0.5, 1.5), "b[c]": uniform(0, 3)}),
    "by patch": (everything, {"beta": uniform(0, 1, 36).reshape(12, 3)}),
    "constant rates": (MODELS["vectors"], {"a": uniform(0, 0.6), "mu": uniform(0.05, 0.2), "r": [0, 0.1, 0.2] * 4}),
    "forks": (
        forks,
        {name: uniform(0.001, high) for name, high in {"a": 0.04, "b": 0.005, "mu": 0.5, "births": 3}.items()},
    ),
    "migration": (lambda: patchmodel.load("two-patch", time={"end": 20}), {"k1": [0, *uniform(0, 1, 11)]}),
    "what follows from them": (lockdown, {"r0": uniform(1, 5), "cut": uniform(0, 1), "cases": np.arange(12)}),
    "a population that needs larger tables": (lockdown, {"people": [60, 600] * 6}),
    "an intervention's time": (lockdown, {"day": [1, 5, 20] * 4}),
    "commuters' routes": (commuting, {"out": [0, 0.1, 0.3] * 4, "back": uniform(0.1, 0.9)}),
    "a step that is chosen": (without_step, {"gamma": [0.05, 0.9] * 6}),
}


@pytest.mark.parametrize("case", TABLES)
def test_row_k_gives_what_replicate_k_of_that_scenario_gives_alone(engine, case):
    make, table = TABLES[case]
    scenario, options = make(), {"engine": engine, "seed": 5, "workers": 1}
    runs = abm.simulate(scenario, parameters=table, **options)
    for k in range(12):
        values = {name: column[k] for name, column in table.items()}
        if case == "rates":
            values = {"beta": scenario.parameters["beta"] * values["beta*"], "b": [1, 0, values["b[c]"]]}
        alone = abm.simulate(scenario.with_parameters(values), first=k, **options)
        assert runs.sel(replicate=[k]).drop_vars("step").equals(alone)
        assert runs["step"][k] == alone.attrs["step"]


def test_a_table_gives_the_same_runs_however_they_are_batched(engine):
    rows = 6 if engine == "mesa" else 300
    table = pd.DataFrame({"beta": uniform(0, 1, rows), "gamma": np.resize([0.1, 0.2, 0.2, 0.2, 0.2], rows)})
    table.loc[::7, "gamma"] = uniform(0.1, 0.3, rows)[::7]
    runs = abm.simulate(sir(), parameters=table, engine=engine, seed=1, workers=2)
    some = abm.simulate(sir(), parameters=table, engine=engine, seed=1, workers=1, first=2, replicates=3)
    assert some.equals(runs.sel(replicate=[2, 3, 4]))


def test_a_rate_that_becomes_impossible_names_its_row(engine):
    with pytest.raises(ScenarioError, match=r"row 2 \(beta = 0\.01\).*the rate is -"):
        abm.simulate(
            sir("beta - 0.02 * (t > 3)"), parameters={"beta": [0.03, 0.04, 0.01, 0.05]}, engine=engine, workers=1
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"bta": [0.1]}}, "Did you mean 'beta'"),
        ({"parameters": {"beta": 0.1}}, "a number for each replicate"),
        ({"parameters": {"beta": ["0.1"]}}, "a number for each replicate"),
        ({"parameters": pd.DataFrame({"beta": []})}, "a number for each replicate"),
        ({"parameters": {"beta": [0.1, "n/a"]}}, "row 1 is 'n/a'"),
        ({"parameters": pd.DataFrame({"beta": [0.1, "n/a"]})}, "row 1 is 'n/a'"),
        ({"parameters": {"beta": [0.1, 10**400]}}, "row 1 is 1000"),
        ({"parameters": {"beta": np.ma.array([0.1, 0.2], mask=[0, 1])}}, "row 1 is nan"),
        ({"parameters": {"beta": [[0.1], [0.1, 0.2]]}}, "a number for each replicate"),
        ({"parameters": {"beta": np.ones((2, 3))}}, "it has 3 columns"),
        ({"parameters": {"beta": pd.DataFrame({"Ash": [0.1]})}}, "no column for '1'"),
        ({"parameters": {"beta": pd.Series([1, 2]), "cut": pd.Series([1, 0], [1, 0])}}, "label their rows"),
        ({"parameters": {"beta*": [0.1], "beta": [0.1]}}, "put beta first"),
        ({"parameters": {"beta": [0.1, 0.2]}, "first": 2}, "first: found 2"),
        ({"parameters": [0.1, 0.2]}, "a DataFrame or a dict"),
        ({"parameters": pd.DataFrame({"beta": [0.1, None]})}, "row 1 is nan"),
        ({"parameters": pd.DataFrame([[0.1, 0.2]], columns=["beta", "beta"])}, "Keep one"),
        ({"parameters": {"beta": [0.1], "gamma": [0.1, 0.2]}}, "gamma has 2 values and beta 1"),
        ({"parameters": {"beta": [0.1, 0.2]}, "replicates": 3}, "it has 2 rows"),
        ({"parameters": {"beta": [0.1, 0.2]}, "replicates": 1}, "it has 2 rows"),
        ({"parameters": {"gamma": [0.1, 0.2, -1]}}, r"row 2 \(gamma = -1\).*not negative"),
        ({"parameters": {"gamma": [0.1, 2]}}, r"row 1 \(gamma = 2\).*largest step"),
        ({"parameters": {"cases": [1, 1.5]}}, r"row 1 \(cases = 1\.5\).*whole people"),
        ({"parameters": {"cases": [1, 99]}}, r"row 1 \(cases = 99\).*-39 people"),
    ],
)
def test_a_bad_table_is_refused(options, message):
    with pytest.raises(ScenarioError, match=message):
        abm.simulate(lockdown(), workers=1, **options)


def test_labelled_columns_are_matched_to_the_patches_by_name():
    def run(beta):
        return abm.simulate(scenario, parameters={"beta": beta}, seed=1)

    scenario = patchmodel.load("two-towns", time={"end": 20, "step": 0.5})
    swapped = pd.DataFrame({"Birch": [0, 0.1], "Ash": [1.5, 1]})
    expected = run([[1.5, 0], [1, 0.1]])
    assert run(swapped).equals(expected)
    assert run(xr.DataArray(swapped)).equals(expected)
    assert not run(swapped.to_numpy()).equals(expected)


def test_a_warning_that_many_rows_share_is_given_once(engine):
    with pytest.warns(ScenarioWarning) if engine != "gillespie" else nullcontext([]) as warnings:
        abm.simulate(lockdown(), parameters={"day": [2, 2.1, 3.3, 4.7]}, engine=engine, workers=2)
    assert len(warnings) == (engine != "gillespie")
    assert all("2.1 falls between steps" in str(warning.message) for warning in warnings)


def test_sets_that_differ_only_in_numbers_are_resolved_together():
    table = parameter_table(lockdown(), TABLES["what follows from them"][1])
    assert len(make_engine("binomial", lockdown()).resolve(table, np.arange(12)).families) == 1
