import math

import networkx as nx
import numpy as np
import pytest

import patchmodel
from ode_reference import r0, solve
from patchmodel import ScenarioError, ScenarioWarning
from tests.support.models import host_vector, model, sir


@pytest.mark.parametrize(
    "rate", ["beta * I / N", "beta / N * I", "beta * total(I) / total(N)", "1 - exp(-beta * I / N)"]
)
@pytest.mark.parametrize("stepped", [False, True])
def test_closed_sir(rate, stepped):
    scenario = sir(rate, {"S": [99, 0, 10], "I": [1, 0, 0]}, patches={"count": 3})
    assert r0(scenario, stepped=stepped) == pytest.approx(3)
    assert r0(scenario.scaled(1e6), stepped=stepped) == pytest.approx(3)


def test_the_exponential_rule_lengthens_the_infectious_period():
    scenario = sir(time={"end": 10, "step": 2, "rule": "exponential"})
    assert r0(scenario, stepped=True) == pytest.approx(0.6 / (1 - math.exp(-0.2)))


def test_at_chooses_the_state():
    scenario = sir(initial={"S": 40, "I": 20, "R": 40})
    assert r0(scenario) == pytest.approx(3)
    assert r0(scenario, at="initial") == pytest.approx(1.5)
    assert r0(scenario, at={"S": 1, "R": 3}) == pytest.approx(0.75)
    for bad in ("start", {"I": 1}, {"X": 1}):
        with pytest.raises(ScenarioError):
            r0(scenario, at=bad)


def test_host_and_vector():
    assert r0(host_vector()) == pytest.approx(math.sqrt(0.3**2 * 0.5 * 0.4 * 2 / (0.05 * 0.1)))
    assert r0(host_vector(groups=None)) == r0(host_vector())
    with pytest.raises(ScenarioError, match=r"disease\.groups: no transition links 'Sv'"):
        r0(host_vector(groups=[["Sh", "Ih", "Sv", "Iv"]]))


def test_a_patch_with_vectors_but_no_hosts_adds_nothing():
    scenario = host_vector(patches={"count": 2}).with_initial({"Sh": [1000, 0], "Ih": 0})
    assert r0(scenario) == pytest.approx(r0(host_vector()))


def test_seir_with_births_vaccination_and_vertical_transmission():
    rows = [
        (None, "S", 20),
        (None, "E", "0.01 * I"),
        ("S", "V", 0.03),
        ("S", "E", "0.004 * I"),
        ("E", "I", 0.5),
        ("I", "V", 0.2),
        *[(status, None, 0.02) for status in "SEIV"],
    ]
    expected = (0.004 * 20 / 0.05 + 0.01) * 0.5 / 0.52 / 0.22
    assert r0(model("S E I V", "E I", rows, {"S": 5})) == pytest.approx(expected, rel=1e-7)


def test_logistic_growth_settles_at_capacity_and_not_at_zero():
    rows = [(None, "S", "0.5 * S * (1 - N / 1000)"), ("S", "I", "0.001 * I"), ("I", None, 0.25)]
    assert r0(model("S I", "I", rows, {"S": 1e-3})) == pytest.approx(4, rel=1e-7)


def test_slow_demography_behind_fast_migration_still_settles():
    rows = [(None, "S", "1e-7 * 300"), ("S", None, 1e-7), ("S", "I", "0.001 * I"), ("I", None, 0.1)]
    scenario = model("S I", "I", rows, {"S": [500, 0]}, patches={"count": 2}, migration=[{"network": "chain"}])
    assert r0(scenario) == pytest.approx(3, rel=1e-6)


def test_a_saturating_treatment_works_in_full_for_the_first_case():
    rows = [("S", "I", "0.6 * I / N"), ("I", "R", "0.1 + min(0.2, 5 / I)")]
    assert r0(model("S I R", "I", rows, {"S": 100})) == pytest.approx(2)


def test_powers_of_the_infectives():
    assert r0(sir("beta * I^1.1 / N")) == 0
    with pytest.raises(ScenarioError, match="without bound"):
        r0(sir("beta * I^0.9 / N"))


def test_endless_infection():
    assert r0(sir(parameters={"beta": 0.3, "gamma": 0})) == math.inf
    harmless = model("S I C", "I C", [("S", "I", "0.3 * I / N"), ("I", "C", 0.1)], {"S": 10})
    assert r0(harmless) == pytest.approx(3)


def test_a_population_that_dwindles_has_no_r0():
    scenario = model("S I", "I", [("S", "I", "0.3 * I / N"), ("I", None, 0.1), ("S", None, 0.01)], {"S": 100})
    with pytest.raises(ScenarioError, match="dwindles"):
        r0(scenario)
    assert r0(scenario, at="initial") == pytest.approx(3)


def test_rates_that_change_with_time_say_so():
    scenario = sir("beta * (1 + (t > 5)) * I / N")
    with pytest.warns(ScenarioWarning, match="time 0"):
        assert r0(scenario) == pytest.approx(3)
    assert r0(scenario, time=6) == pytest.approx(6)


@pytest.mark.parametrize("stepped", [False, True])
def test_r0_is_the_threshold_of_growth(stepped):
    base = patchmodel.load("two-patch", parameters={"eps": 1}, time={"end": 400, "record": 200, "step": 0.5})
    critical = 0.05 / r0(base, stepped=stepped)
    for factor in (0.99, 1.01):
        scenario = base.with_parameters({"beta": factor * critical}).with_initial({"S": 175, "I": 1e-6})
        _, before, after = solve(scenario, stepped=stepped)["people"].sel(compartment="I").sum("patch")
        assert (after > before) == (factor > 1)


def test_a_large_network_against_dense_algebra():
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(600, 4, 0.1, seed=1), str)
    beta = np.random.default_rng(1).uniform(0.1, 0.4, 600)
    scenario = sir(
        patches={"names": list(graph)},
        parameters={"beta": beta, "gamma": 0.1},
        migration=[{"network": graph, "rate": 0.05}],
    )
    transfer = 0.1 * np.eye(600) + 0.05 * nx.laplacian_matrix(graph).toarray()
    assert r0(scenario) == pytest.approx(np.abs(np.linalg.eigvals(beta[:, None] * np.linalg.inv(transfer))).max())


@pytest.mark.parametrize("patches", [60, 600])
def test_a_one_way_chain_whose_eigenvalues_are_ill_conditioned(patches):
    edges = [[str(k), str(k + 1), 0.5] for k in range(1, patches)]
    scenario = sir(
        patches={"count": patches},
        parameters={"beta": [0.3] * (patches - 1) + [0], "gamma": 0.1},
        migration=[{"who": ["I"], "network": {"edges": edges}}],
    )
    assert r0(scenario) == pytest.approx(0.3 / 0.6)


@pytest.mark.parametrize(
    "rows",
    [
        [("S", "X", "0.3 * I / N"), ("X", "I", 0.2), ("I", "S", 0.1)],
        [("S", "I", "0.05 * I / N"), ("I", "X", 0.1), ("X", "I", 0.05), ("X", "S", 0.01)],
    ],
)
def test_a_latent_or_relapsing_class_must_count_as_infected(rows):
    with pytest.raises(ScenarioError, match=r"disease\.infected: people in 'X'"):
        r0(model("S X I", "I", rows, {"S": 100}))
    assert r0(model("S X I", "X I", rows, {"S": 100})) == pytest.approx(3)


def test_emptying_a_class_at_risk_is_warned_of():
    rows = [("S", "I", "0.3 * I / N"), ("V", "I", "0.03 * I / N"), ("I", "R", 0.1)]
    with pytest.warns(ScenarioWarning, match="nobody in 'V'"):
        assert r0(model("S V I R", "I", rows, {"S": 500, "V": 500})) == pytest.approx(3)
    assert r0(model("S V I R", "I", rows, {"S": 500, "V": 500}, groups=[["S", "I", "R"], ["V"]])) == pytest.approx(1.65)


def test_a_rate_that_cancels_at_a_trace():
    rows = [("S", "I", "0.15 * I / N"), ("I", "S", "0.1 + 5 * (1 - exp(-I / 50)) / I")]
    assert r0(model("S I", "I", rows, {"S": 9999})) == pytest.approx(0.75)


def test_a_shed_pathogen_must_be_listed_as_infected():
    rows = [("S", "I", "1e-5 * W"), (None, "W", "2 * I"), ("W", None, 1), ("I", "R", 0.1)]
    with pytest.raises(ScenarioError, match="'W' is filled by infection"):
        r0(model("S I R W", "I", rows, {"S": 10_000}, groups=[["S", "I", "R"], ["W"]]))


@pytest.mark.parametrize(
    ("compartments", "infected", "rows", "unlisted"),
    [
        ("S E I", "E", [("S", "E", "0.3 * I / N"), ("E", "I", 1), ("I", "S", 0.1)], "I"),
        (
            "S I A",
            "I",
            [("S", "I", "(I + A / 2) / N"), ("S", "A", "(I + A / 2) / N"), ("A", "S", 1), ("I", "S", 1)],
            "A",
        ),
        ("S I D", "I", [("S", "I", "1 - exp(-(I + D) / N)"), ("I", "D", 1), ("D", None, 1)], "D"),
    ],
)
def test_whoever_infects_must_be_listed_as_infected(compartments, infected, rows, unlisted):
    with pytest.raises(ScenarioError, match=f"'{unlisted}' is filled by infection, and infects"):
        r0(model(compartments, infected, rows, {"S": 100}))
    assert r0(model(compartments, f"{infected} {unlisted}", rows, {"S": 100})) > 1


@pytest.mark.parametrize("rate", ["0.3 * I / N * (1 + R / N)", "0.3 * I / N + 1e-9 * (Z + Y + R)"])
def test_the_recovered_may_be_in_a_rate_without_infecting(rate):
    rows = [("S", "I", rate), ("I", "R", 0.1), ("Z", "Y", "I / N")]
    assert r0(model("S I R Z Y", "I", rows, {"S": 99, "Z": 0}, groups=[["S", "I", "R"], ["Z", "Y"]])) == pytest.approx(
        3
    )


@pytest.mark.parametrize("offset", [0, 1e-13, 1e-11, 1e-9])
@pytest.mark.parametrize("speed", [1, 1e6])
def test_a_population_that_starts_within_rounding_of_its_equilibrium(offset, speed):
    crowding, capacity = "0.3 + 0.5 * N / K", [120, 80, 200, 40, 60, 25]
    rows = [(None, "S", "0.8 * N"), ("S", None, crowding), ("I", None, crowding), ("S", "I", "2 * I / K")]
    woods = model(
        "S I",
        "I",
        rows,
        {"S": f"K + {offset}"},
        time={"end": 1e9, "step": 1e7, "rule": "exponential"},
        patches={"count": 6},
        parameters={"K": capacity},
        migration=[{"network": "ring", "rate": f"{speed} / K"}],
    )
    assert r0(woods) == pytest.approx(2 / 0.8)
    np.testing.assert_allclose(solve(woods)["people"][-1, :, 0], capacity)


def test_so_does_one_that_births_alone_regulate():
    rows = [(None, "S", "max(0, 100 - S)"), ("S", "I", "0.003 * I"), ("I", None, 0.1)]
    assert r0(model("S I", "I", rows, {"S": 100 - 1e-11})) == pytest.approx(3)
