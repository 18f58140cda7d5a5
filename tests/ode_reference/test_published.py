"""Values from an independent dense solver, each to the digits given."""

import numpy as np
import pytest

import patchmodel
from ode_reference import aggregate, r0, solve
from ode_reference.aggregation.reduction import single_patch
from patchmodel import ScenarioError
from tests.support.digits import digits


def totals(scenario, time, **options):
    return solve(scenario, **options)["people"].sel(time=time).sum("patch").values.tolist()


def two_patch(beta, eps=0.01, **time):
    return patchmodel.load("two-patch", parameters={"beta": beta, "eps": eps}, time=time)


def test_two_patch_r0():
    assert [r0(single_patch(two_patch(beta))) for beta in (0.005, 0.05)] == digits("1.944444 19.444444")
    assert [r0(aggregate(two_patch(beta))) for beta in (0.005, 0.05)] == digits("0.491021 4.910213")
    for beta, times in ((0.005, 1), (0.05, 10)):
        full = [r0(two_patch(beta, eps)) / times for eps in (1, 0.1, 0.01, 0.001)]
        assert full == digits("0.908027 0.525930 0.494142 0.491330")


@pytest.mark.parametrize(
    ("beta", "early", "late"),
    [(0.005, "135.2621 116.9070", "349.9675 0.0107"), (0.05, "40.3581 180.5186", "71.5314 139.2343")],
)
def test_two_patch_ode(beta, early, late):
    assert totals(two_patch(beta), 100)[:2] == digits(early)
    assert totals(two_patch(beta), 2000)[:2] == digits(late)


def test_two_patch_equilibria():
    slow, fast = (two_patch(beta, end=20_000) for beta in (0.005, 0.05))
    assert totals(single_patch(slow), 20_000)[:2] == digits("180.0000 85.0000")
    assert totals(single_patch(fast), 20_000)[:2] == digits("18.0000 166.0000")
    assert totals(aggregate(slow), 20_000)[:2] == digits("350.0000 0.0000")
    assert totals(aggregate(fast), 20_000)[:2] == digits("71.2800 139.3600")
    assert totals(two_patch(0.05), 2000, stepped=True)[0] == digits("71.158")


def test_the_exponential_rule_inflates_two_patch_r0():
    assert r0(two_patch(0.05, 1e-4, rule="exponential"), stepped=True) / 4.910213 == digits("1.24")


def test_a_million_times_faster_migration_is_the_aggregated_model():
    scenario = two_patch(0.05, 1e-6, end=2e7, record=2e5)
    full, limit = (solve(model)["people"].sum("patch") for model in (scenario, aggregate(scenario)))
    np.testing.assert_allclose(full, limit, atol=1e-3)
    assert r0(scenario) == digits("4.9102")


def test_chain():
    chain = patchmodel.load("chain")
    assert [r0(chain), r0(aggregate(chain))] == digits("3.888889 3.888889")
    assert totals(chain, 2000) == digits("90.0000 130.0000 130.0000")


def test_vihiga():
    vihiga = patchmodel.load("vihiga")
    assert r0(vihiga) == digits("429.3136")
    assert solve(vihiga)["people"].values[-1, :, 1].tolist() == digits("114.7940 24.9797 11.0638 24.4860 68.4824")
    ends = [solve(vihiga.with_parameters({"d": d}))["people"].values[-1, :, 1] for d in (0, 0.3, 0.67, 1, 10)]
    assert [np.ptp(end) / end.mean() for end in ends] == digits("2.127 1.207 0.762 0.559 0.038")


def test_vihiga_with_cases_landing_at_their_source(tmp_path):
    text = patchmodel.load("vihiga").to_toml().replace('network = "chain" }', 'network = "chain", lands = "source" }')
    (tmp_path / "source.toml").write_text(text)
    with pytest.warns(patchmodel.ScenarioWarning, match="patches that no case can reach"):  # none lands elsewhere
        assert r0(patchmodel.load(tmp_path / "source.toml")) == digits("857.9905")


def test_commuters():
    commuters = patchmodel.load("commuters")
    assert r0(commuters) == digits("3.097538")
    assert solve(commuters)["people"].values[-1, :, 2].tolist() == digits("420.2730 443.4918")


@pytest.mark.parametrize(
    ("g", "r", "expected"),
    [
        ([0.12, 0.09], [0.104, 0.07], "6.880153 0.953099 2.679417 0.521687"),
        ([0.64, 0.71], [0.8, 0.73], "5.851147 0.810235 2.278229 0.443469"),
    ],
)
def test_commuters_with_one_susceptible_at_home(g, r, expected):
    base = patchmodel.load("commuters", parameters={"g": g, "r": r}).with_initial({"S": "1 + g / r", "I": 0})
    rates = [(0.65, 0.21), (0.3, 0.7), (0.47, 0.39), (0.19, 0.81)]
    assert [r0(base.with_parameters({"alpha": alpha, "gamma": gamma})) for alpha, gamma in rates] == digits(expected)


def test_fisherfolk():
    fisherfolk = patchmodel.load("fisherfolk")
    assert solve(fisherfolk)["people"].values[-1, 0].tolist() == digits("1760.442 122.084 87.093 8.740")
    with pytest.raises(ScenarioError, match="no disease-free equilibrium"):
        r0(fisherfolk)


def test_targeted_control():
    base = patchmodel.load("targeted-control")
    names = ("b11", "b12", "b21", "b22", "gamma", "phi12", "phi21")
    strategies = [
        (0.29, 0.15, 0.19, 0.15, [0.20, 0.22], 0.08, 0.09),
        (0.16, 0.007, 0.10, 0.009, [0.14, 0.20], 0.05, 0.08),
    ]
    scenarios = [base, *[base.with_parameters(dict(zip(names, values, strict=True))) for values in strategies]]
    assert [r0(scenario, at={"S": [1, 1]}) for scenario in scenarios] == digits("4.778648 2.035799 1.484158")
    assert r0(base) == digits("12.848113")
