"""Interventions on every engine, against exact laws."""

import math

import numpy as np
import pytest
from scipy import stats

import abm
import ode_reference
from abm.engines.registry import ENGINES, stopping_engine
from abm.engines.stopping import StoppingRule
from abm.streams import streams
from experiments.running.outcomes import cases_by_group
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.pulses import sample
from tests.support.models import MEASURES, everything, model, sir
from tests.support.statistics import fits, follows_distribution, means_agree

every_engine = pytest.mark.parametrize("engine", ENGINES)


def people(scenario, engine, runs=None, **options):
    runs = runs or {"mesa": 1000}.get(engine, 3000)
    return abm.simulate(scenario, engine=engine, replicates=runs, seed=1, workers=1, **options)["people"].values


def decay(interventions, end=4, rate=0.1, start=20, **sections):
    sections.setdefault("time", {"end": end, "step": 1, "record": 1, "rule": "exponential"})
    return model(
        "A B", "", [("A", "B", "k")], {"A": start}, parameters={"k": rate}, interventions=interventions, **sections
    )


@every_engine
def test_a_parameter_changes_between_two_times_in_one_patch(engine):
    change = {"start": 1, "duration": 2, "patches": ["2"], "parameters": {"k": "5 * k"}}
    left = people(decay([change], patches={"count": 2}), engine)[:, -1, :, 0]
    assert follows_distribution(left[:, 0], stats.binom(20, math.exp(-0.4)))
    assert follows_distribution(left[:, 1], stats.binom(20, math.exp(-1.2)))
    assert not follows_distribution(left[:, 1], stats.binom(20, math.exp(-1.1)))


@every_engine
@pytest.mark.parametrize("between", ["steps", "linear"])
def test_a_parameter_follows_a_table(engine, between):
    table = {"times": [1, 3], "values": {"k": [0.6, 0]}, "between": between}
    area = 0.1 + (1.2 if between == "steps" else 0.6 if engine == "gillespie" else 0.9)
    left = people(decay([{"table": table}]), engine)[:, -1, 0, 0]
    assert follows_distribution(left, stats.binom(20, math.exp(-area)))
    assert not follows_distribution(left, stats.binom(20, math.exp(-area - 0.1)))


@every_engine
def test_a_share_and_a_number_are_moved_before_that_times_output(engine):
    moves = [
        {"start": 1, "move": {"from": "A", "to": "B", "share": 0.3}},
        {"start": 2, "every": 1, "end": 4, "move": {"from": "A", "number": 6}},
        {"start": 4, "add": {"A": 2}, "set": {"B": 3}},
    ]
    runs = people(decay(moves, rate=0), engine)[:, :, 0]
    assert follows_distribution(runs[:, 1, 1], stats.binom(20, 0.3))
    assert not follows_distribution(runs[:, 1, 1], stats.binom(20, 0.33))
    left = 20 - runs[:, 1, 1]
    expected = [left, (left - 6).clip(0), (left - 12).clip(0), (left - 12).clip(0) + 2]
    np.testing.assert_array_equal(runs[:, 1:, 0].T, expected)
    assert (runs[:, 4, 1] == 3).all()


def test_dsmts_002_09():
    """Immigration and death, set to 50 at time 25: then a binomial's survivors and a Poisson's newcomers."""
    rows, reset = [(None, "X", 1), ("X", None, 0.1)], [{"start": 25, "set": {"X": 50}}]
    scenario = model("X", "", rows, {}, time={"end": 50, "record": 1}, interventions=reset)
    runs, kept = people(scenario, "gillespie", 10_000)[:, :, 0, 0], math.exp(-0.5)
    assert follows_distribution(runs[:, 24], stats.poisson(10 * (1 - math.exp(-2.4))))
    assert (runs[:, 25] == 50).all()

    def law(inflow):
        return np.convolve(stats.binom.pmf(range(51), 50, kept), stats.poisson.pmf(range(50), inflow * (1 - kept)))

    assert fits(np.bincount(runs[:, 30], minlength=100), law(10))
    assert not fits(np.bincount(runs[:, 30], minlength=100), law(11))
    assert ode_reference.solve(scenario)["people"][30].item() == pytest.approx(10 + 40 * kept, rel=1e-8)


@pytest.mark.parametrize("when", ["B >= 5", "total(B) / total(N) >= 0.25", "(B >= 5) * (total(A) > 0)"])
def test_the_exact_engine_acts_at_the_very_event_that_meets_a_condition(when):
    scenario = decay([{"when": when, "parameters": {"k": 0}}])
    gone = np.bincount(people(scenario, "gillespie")[:, -1, 0, 1])
    law = stats.binom(20, 1 - math.exp(-0.4))
    assert fits(gone, [*law.pmf(range(5)), law.sf(4)])


@every_engine
def test_a_condition_starts_each_patch_on_its_own_and_lasts_its_duration(engine):
    """The first departure stops the second person's for one unit of time."""
    scenario = decay(
        [{"when": "B > 0", "duration": 1, "parameters": {"k": 0}}], rate=0.5, start=2, patches={"count": 2}
    )
    gone = people(scenario, engine)[:, -1, :, 1]
    none, stay = math.exp(-4), math.exp(-0.5)
    if engine == "gillespie":
        both = (1 - stay**3) ** 2
    else:
        both = sum(stay ** (2 * k) * (1 - stay) * (1 - stay + 2 * stay * (1 - stay ** max(2 - k, 0))) for k in range(4))
    law = np.array([none, 1 - none - both, both])
    assert fits(np.bincount(3 * gone[:, 0] + gone[:, 1], minlength=9), np.outer(law, law).ravel())
    assert not fits(np.bincount(gone[:, 0]), stats.binom.pmf(range(3), 2, 1 - stay**4))


@every_engine
def test_conditions_wait_for_their_start_fire_once_and_set_each_other_off(engine):
    blocks = [
        {"when": "A > 10", "start": 2, "move": {"from": "A", "to": "B", "number": 3}},
        {"when": "B > 0", "add": {"B": 100}},
        {"when": "B > 0", "end": 2, "add": {"B": 1000}},
    ]
    assert people(decay(blocks, rate=0), engine, 1)[0, :, 0, 1].tolist() == [0, 0, 103, 103, 103]


@every_engine
def test_travel_counts_once_for_a_trip_with_either_end_in_the_patches(engine):
    scenario = model(
        "A",
        "",
        [],
        {"A": [10, 0, 0, 0]},
        patches={"count": 4},
        time={"end": 1, "step": 1, "rule": "exponential"},
        migration=[{"network": {"edges": [["1", "2", 0.5], ["1", "3", 0.5]]}}],
        interventions=[{"patches": ["1", "2"], "travel": 0.5}, {"patches": ["3", "4"], "travel": 0.2}],
    )
    arrived = people(scenario, engine)[:, -1, :, 0]
    for patch, rate in ((1, 0.25), (2, 0.05)):
        assert follows_distribution(arrived[:, patch], stats.binom(10, rate / 0.3 * -math.expm1(-0.3)))
    assert not follows_distribution(arrived[:, 1], stats.binom(10, 0.125 / 0.175 * -math.expm1(-0.175)))


@every_engine
def test_commuters_come_home_under_a_ban_and_are_vaccinated_while_away(engine):
    blocks = [{"start": 1, "travel": 0, "move": {"from": "A", "to": "B", "number": {"1": 7}}}]
    trips = [{"network": "complete", "leave": 0.9, "back": 0.9}]
    scenario = decay(blocks, end=30, rate=0, patches={"count": 2}, commuting=trips)
    assert (people(scenario, engine, 5, by="home")[:, 1:, :, 1] == [7, 0]).all()
    assert (people(scenario, engine, 5)[:, -1] == [[13, 7], [20, 0]]).all()


def test_a_number_is_chosen_fairly_among_any_number_of_people():
    rng, groups = np.random.default_rng(1), np.repeat(np.arange(5000), 2)
    taken = sample(np.tile([7, 13], 5000), groups, np.full(5000, 9), rng).reshape(-1, 2)
    assert (taken.sum(axis=1) == 9).all()
    assert fits(np.bincount(taken[:, 0], minlength=10), stats.hypergeom.pmf(range(10), 20, 7, 9))
    assert not fits(np.bincount(taken[:, 0], minlength=10), stats.binom.pmf(range(10), 9, 0.35))
    assert sample(np.array([5, 3]) * 10**12, np.zeros(2, int), np.array([10**12]), rng).sum() == 10**12


def test_the_engines_agree_with_every_kind_at_once():
    scenario = everything(interventions=MEASURES)
    reference = people(scenario, "binomial", 4000)
    np.testing.assert_array_equal(people(scenario, "agents", 20), reference[:20])
    np.testing.assert_array_equal(people(scenario, "binomial", 3), reference[:3])
    mesa = people(scenario, "mesa", 300).reshape(300, -1)
    assert means_agree(mesa, None, other=reference.reshape(4000, -1))
    assert not means_agree(mesa, None, other=people(everything(), "binomial").reshape(3000, -1))


@pytest.mark.parametrize(("engine", "size"), [("binomial", 1e8), ("gillespie", 3000)])
def test_a_large_population_follows_the_ode_through_every_kind(engine, size):
    scenario = everything(interventions=MEASURES).scaled(size)
    expected = ode_reference.solve(scenario, stepped=engine == "binomial")["people"].values
    tolerance = 6 * np.sqrt(expected.sum(axis=(1, 2)).max())
    assert np.abs(people(scenario, engine, 1)[0] - expected).max() < tolerance
    assert np.abs(people(everything().scaled(size), engine, 1)[0] - expected).max() > 5 * tolerance


@pytest.mark.parametrize("engine", ["binomial", "gillespie", "agents", "mesa"])
def test_a_followed_run_takes_the_same_course_and_counts_its_cases(engine):
    scenario = everything(interventions=MEASURES, time={"end": 6, "step": 0.25, "record": 0.25})
    count = 10 if engine == "mesa" else 70  # enough for SIMD
    runs = abm.simulate(scenario, engine=engine, replicates=count, seed=1, workers=1)
    state = stopping_engine(engine, scenario).follow(streams(1, range(count)), StoppingRule(low=-1))
    outcomes = state.outcomes
    infected = runs["people"].sel(compartment=["E", "I"]).sum(["patch", "compartment"]).values
    np.testing.assert_array_equal(outcomes.infected, infected[:, -1])
    np.testing.assert_array_equal(
        cases_by_group(state)[:, 0] - infected[:, 0], runs["incidence"].sel(transition="S to E").sum(["time", "patch"])
    )
    assert (outcomes.peak >= infected.max(axis=1)).all()
    if engine != "gillespie":
        np.testing.assert_array_equal(
            [outcomes.peak, outcomes.peak_time], [infected.max(axis=1), infected.argmax(axis=1) / 4]
        )


def test_imported_cases_are_in_the_line_list_and_infect_others():
    arrivals = [{"start": 2, "add": {"I": 3}}, {"start": 10, "move": {"from": "S", "to": "I", "number": 2}}]
    scenario = sir(initial={"S": 100}, interventions=arrivals)
    cases = abm.line_list(scenario, seed=1)
    assert cases.query("source == 'outside'")["time"].tolist() == [2, 2, 2, 10, 10]
    assert len(cases) - 5 == abm.simulate(scenario, engine="agents", seed=1)["incidence"][..., 0].sum() > 0
    assert cases.query("source != 'outside'")["infector"].notna().all()
    assert cases["person"].is_unique


def test_times_between_steps_and_parts_of_people_are_reported():
    with pytest.warns(ScenarioWarning, match="the time 1.5 falls between steps of 1"):
        late = people(decay([{"start": 1.5, "add": {"B": 1}}], rate=0), "binomial", 1)
    assert late[0, :, 0, 1].tolist() == [0, 0, 1, 1, 1]
    assert decay([{"start": 1.5, "add": {"B": 1}}], time={"end": 4, "record": 1}).step == 0.5
    with pytest.raises(ScenarioError, match=r"interventions\[1\].add.B: 0.5 people are not whole"):
        people(decay([{"add": {"B": 0.5}}]), "binomial", 1)
