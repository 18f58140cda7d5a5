"""Textbook models on which a study could give a plausible wrong number, each with the right one."""

import math

import numpy as np
import pytest

import abm
import experiments
import ode_reference
from experiments.storage.netcdf import findings_of
from experiments.studies.validate.headline import headline_sections as validate_headline
from ode_reference.endemic.equilibrium import endemic_equilibrium
from patchmodel import ScenarioError, ScenarioWarning
from patchmodel.editing.first_case import with_first_case
from tests.support.models import cholera, model, sir
from tests.support.statistics import means_agree

quiet = pytest.mark.filterwarnings("ignore::patchmodel.ScenarioWarning")


def tuberculosis(infected):
    rows = [
        (None, "S", 2000),
        ("S", "I", "0.8 * I / N"),
        ("S", "L", "7.2 * I / N"),
        ("L", "I", 0.01),
        ("L", "I", "0.08 * I / N"),  # reinfection
        ("I", "R", 0.98),
        *[(name, None, 0.02) for name in "SLIR"],
    ]
    return model("S L I R", infected, rows, {"S": 99_990, "I": 10})


def test_a_latent_class_must_be_listed():
    assert ode_reference.r0(tuberculosis("L I")) == pytest.approx(3.2)
    for ask in (ode_reference.r0, experiments.control):
        with pytest.raises(ScenarioError, match="people in 'L' become infected with no contact"):
            ask(tuberculosis("I"))


def test_bacteria_are_no_cases():
    sizes = experiments.compare(cholera(), cholera(0.02), replicates=50, seed=2)["final_size"].values
    assert sizes.max() <= 1000
    assert (sizes[0] - sizes[1]).mean() == pytest.approx(865, rel=0.02)


def test_a_first_case_does_not_turn_bacteria_into_people():
    scenario = with_first_case(cholera(0.05, {"S": 1000, "W": 5000}), "1")
    assert ode_reference.solve(scenario)["people"].values[0, 0].tolist() == [999, 1, 0, 0]
    assert ode_reference.r0(scenario) == pytest.approx(math.sqrt(50 * 0.005 / 0.33))


def test_control_leaves_shedding_alone():
    found = findings_of(experiments.control(cholera(), replicates=4, seed=1))
    assert found["critical_factor"] == pytest.approx(0.33)
    assert found["shedding_kept"] == ["W"]


@quiet
def test_a_brief_burst_of_imports_is_not_missed():
    burst = "beta * I / N + 0.002 * max(0, 1 - abs(t - 30) / 2.5)"
    scenario = sir(burst, {"S": 1000}, time={"end": 365, "step": 0.1, "record": 365})
    weak = scenario.with_parameters({"beta": 0.05})
    exact = [abm.simulate(one, replicates=50, seed=2)["incidence"].values[:, -1, 0, 0] for one in (scenario, weak)]
    compared = experiments.compare(scenario, weak, replicates=50, seed=2)["final_size"].values
    swept = experiments.sweep(scenario, vary={"beta": [0.3, 0.05]}, replicates=50, seed=2)["final_size"].values
    np.testing.assert_array_equal(compared, exact)
    np.testing.assert_array_equal(swept, exact)
    assert (exact[0] - exact[1]).mean() > 750


def suburb(births):
    rows = [("S", "I", "beta * I / N"), ("I", "R", 0.1), (None, "S", births), *[(name, None, "mu") for name in "SIR"]]
    return model(
        "S I R",
        "I",
        rows,
        {"S": 1000, "I": {"Suburb": 5}},
        patches={"names": ["Suburb", "City"]},
        parameters={"mu": "1 / 25550", "beta": [0.4, 0.05]},
        commuting=[{"network": [[0, 1], [0, 0]], "leave": 1, "back": 2}],
        time={"end": 200},
    )


def test_r0_in_a_town_that_has_emptied_is_warned_of():
    with pytest.warns(ScenarioWarning, match=r"residents\(N\)"):
        dwindling = suburb("mu * N")
    with pytest.warns(ScenarioWarning, match="'Suburb' has 0 people .* is 2.753, so the disease can spread"):
        assert ode_reference.r0(dwindling) == pytest.approx(0.4998, abs=1e-4)
    assert ode_reference.r0(dwindling, at="residents") == pytest.approx(2.753, abs=1e-3)
    assert ode_reference.r0(suburb("mu * residents(N)")) == pytest.approx(2.753, abs=3e-3)


@pytest.mark.parametrize("engine", ["binomial", "agents", "gillespie", "mesa"])
def test_every_engine_counts_residents(engine):
    sections = {
        "patches": {"count": 2},
        "commuting": [{"who": ["S"], "network": [[0, 1], [0, 0]], "leave": 0.8, "back": 0.2}],
    }
    scenario = model("S B", "", [(None, "B", "0.1 * residents(S)")], {"S": [30, 10]}, **sections)
    born = abm.simulate(scenario, engine=engine, replicates=30, seed=1, workers=1)["people"].values[:, -1, :, 1]
    assert means_agree(born, [30, 10])
    assert not means_agree(born, [8, 32])  # by those present


def test_a_population_that_has_yet_to_grow_gets_a_note():
    rows = [(None, "S", 10), ("S", "I", "0.0003 * I"), ("I", None, 0.1), ("S", None, 0.01)]
    found = findings_of(experiments.analyze(model("S I", "I", rows, {"S": 100, "I": 1})))
    assert "S has 1,000 people instead of the 100 given" in found["r0_note"]
    assert "the reproduction number is 0.3" in found["r0_note"]


def test_a_critical_value_beyond_where_the_initial_state_can_follow():
    scenario = sir("1.15 * beta * I / N", {"S": "floor(1000 * gamma / beta)", "I": 0, "R": "1000 - S"})
    [found] = findings_of(experiments.analyze(scenario, critical="beta"))["critical"].values()
    assert [crossing["value"] for crossing in found["crossings"]] == pytest.approx([0.1 / 1.15])


def test_a_search_that_is_cut_short_says_so():
    scenario = model(
        "S I R",
        "I",
        [("S", "I", "0.5 * I / N"), ("I", "R", "gamma"), ("R", "S", "0.2 - gamma")],
        {"S": 99, "I": 1},
        parameters={"gamma": 0.1},
    )
    [found] = findings_of(experiments.analyze(scenario, critical="gamma"))["critical"].values()
    assert not found["crossings"]
    assert "transitions[3]" in found["cut_short"]


@quiet
def test_a_sweep_has_one_threshold_and_so_no_false_dip():
    scenario = sir(initial={"S": 9999, "I": 1}, time={"end": 3000})
    betas = {"beta": [0.103, 0.105, 0.11, 0.12]}
    results = experiments.sweep(scenario, vary=betas, engine="gillespie", replicates=2000, seed=2)
    assert len(set(results["threshold"].values.tolist())) == 1
    assert (np.diff(results["estimate"].sel(outcome="died_out_early").values[:, 0]) < 0).all()


def test_an_imported_disease_fades_out():
    """Arrivals at 0.1 and recovery at 0.2 leave nobody infected for exp(-0.5) of the time."""
    scenario = model("I", "I", [(None, "I", 0.1), ("I", None, 0.2)], {"I": 0}, time={"end": 2000, "record": 1})
    found = findings_of(experiments.run(scenario, engines=["gillespie"], replicates=40, seed=1))
    without = found["engines"]["gillespie"]["with_imports"]["time_without_cases"]
    assert without["mean"] == pytest.approx(math.exp(-0.5), abs=4.5 * without["standard_error"])
    assert without["standard_error"] < 0.01


def test_validate_names_no_cause_that_is_within_chance():
    linear = model("I R", "I", [(None, "I", "0.05 * I"), ("I", "R", 0.1)], {"I": 1}, time={"end": 200})
    found = findings_of(experiments.validate(linear, engine="gillespie", convergence=False, seed=6))
    assert not found["causes"]["finite_population"]["beyond_chance"]
    said = str(validate_headline(found))
    assert "No cause can be told from sampling error" in said
    assert "main cause" not in said


def test_each_strain_has_its_own_r0():
    rows = [("S", "I", "0.05 * I / N"), ("S", "J", "0.4 * J / N"), ("I", "R", 0.1), ("J", "R", 0.1)]
    scenario = model("S I J R", "I J", rows, {"S": 990, "I": 10})
    assert [ode_reference.r0(scenario, strain=name) for name in "IJ"] == pytest.approx([0.5, 4])
    with pytest.warns(ScenarioWarning, match="R0 = 4 is that of the strain in 'J', which is never seeded.* it is 0.5"):
        found = findings_of(experiments.run(scenario, replicates=2))
    assert found["r0_by_strain"] == pytest.approx({"I": 0.5, "J": 4})
    with pytest.raises(ScenarioError, match="'S' is in no strain"):
        ode_reference.r0(scenario, strain="S")


def test_an_endemic_equilibrium_keeps_what_the_model_conserves():
    births = [(None, "S", "0.02 * (S + R) + 0.014 * I"), (None, "I", "0.006 * I")]
    rows = [*births, ("S", "I", "0.2 * I / N"), ("I", "R", 0.1), *[(name, None, 0.02) for name in "SIR"]]
    vertical = model("S I R", "I", rows, {"S": 990, "I": 10})
    np.testing.assert_allclose(endemic_equilibrium(vertical).people, [570, 430 / 6, 430 * 5 / 6], rtol=1e-7)
    # A's rate of invasion is exactly 0.
    rows = [("S", "A", "0.4 * A / N"), *[(name, "B", "0.2 * B / N") for name in "SA"], ("A", "S", 0.1), ("B", "S", 0.1)]
    superinfection = model("S A B", "A B", rows, {"S": 980, "A": 10, "B": 10})
    np.testing.assert_allclose(endemic_equilibrium(superinfection).people, [500, 0, 500], rtol=1e-5)


def test_coverage_in_the_initial_state_points_to_that_state():
    people = {"S": "990 * (1 - v)", "R": "990 * v", "I": 10}
    scenario = sir("beta * I / 1000", people, parameters={"beta": 0.3, "gamma": 0.1, "v": 0.2})
    with pytest.warns(ScenarioWarning, match="'v' sets who starts outside the susceptible class.*--at initial"):
        experiments.analyze(scenario, vary={"v": [0, 0.5]})
    [found] = findings_of(experiments.analyze(scenario, critical="v", at="initial"))["critical"].values()
    assert found["crossings"][0]["value"] == pytest.approx(1 - 1 / 2.97)
