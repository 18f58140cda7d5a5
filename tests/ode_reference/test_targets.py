"""The theorems about thresholds, on random models."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ode_reference import aggregate, r0
from ode_reference.aggregation.reduction import single_patch
from ode_reference.threshold.growth import growth_rate
from ode_reference.threshold.invasion import invasion
from ode_reference.threshold.targets import next_generation_matrix, radius, target_number
from patchmodel import ScenarioError
from tests.support.models import model, sir

RATES = st.floats(0.05, 2)
NETWORKS = arrays(float, (3, 3), elements=RATES)


@st.composite
def seir_models(draw):
    rows = [("S", "E", "beta * I", {"network": draw(NETWORKS) / 3}), ("E", "I", draw(RATES)), ("I", "R", "gamma")]
    return model(
        "S E I R",
        "E I",
        rows,
        {"S": 1},
        patches={"count": 3},
        parameters={name: draw(arrays(float, 3, elements=RATES)) for name in ("beta", "gamma")},
        migration=[{"who": [name], "network": draw(NETWORKS)} for name in "EI"],
        time={"end": 1},
    )


@given(NETWORKS, NETWORKS)
def test_the_aggregated_r0_never_exceeds_the_single_patchs(healthy, sick):
    migration = [{"who": ["S", "R"], "network": healthy}, {"who": ["I"], "network": sick}]
    scenario = sir("beta * I", patches={"count": 3}, migration=migration, time={"end": 1})
    assert 0 < r0(aggregate(scenario)) <= r0(single_patch(scenario))


@given(seir_models(), arrays(float, 6, elements=st.floats(0, 3)))
def test_all_splittings_agree_on_the_side_of_one(scenario, extra):
    rare = invasion(scenario, "initial", False, 0)
    own = (rare.infection @ rare.observation).toarray() + np.diag(extra)
    radii = [radius(next_generation_matrix(rare, splitting)) for splitting in ("usual", "arrivals", own)]
    assert radii[0] == pytest.approx(r0(scenario, at="initial"))
    assert {np.sign(round(value - 1, 9)) for value in radii} == {np.sign(round(growth_rate(rare), 9))}


@given(seir_models(), arrays(bool, (6, 6)), st.sampled_from(["usual", "arrivals"]))
def test_dividing_by_the_target_number_gives_a_radius_of_one(scenario, spared, splitting):
    matrix = next_generation_matrix(invasion(scenario, "initial", False, 0), splitting)
    left, number = target_number(matrix, matrix * ~spared)
    assert (number is None) == (left >= 1 - 1e-10)
    if number:
        assert np.abs(np.linalg.eigvals(np.where(spared, matrix, matrix / number))).max() == pytest.approx(1)


@pytest.mark.parametrize(
    ("counted", "message"), [(-0.1, "may be negative"), (0.1, "negative entries"), (0.2, "no inverse")]
)
def test_a_splitting_that_gives_no_threshold_is_refused(counted, message):
    with pytest.raises(ScenarioError, match=message):
        next_generation_matrix(
            invasion(sir(parameters={"beta": 0.45, "gamma": 0.25}), "initial", False, 0), np.array([[counted]])
        )


@pytest.mark.parametrize("beta", [0.05, 0.5])
def test_the_growth_rate_of_a_large_model_is_the_rightmost_eigenvalue(beta):
    rates = {"beta": beta * np.linspace(0.5, 1.5, 441), "gamma": 0.1}
    scenario = sir(parameters=rates, patches={"count": 441}, migration=[{"network": "lattice", "rate": 0.02}])
    rare = invasion(scenario, "equilibrium", False, 0)
    jacobian = (rare.infection @ rare.observation + rare.progression + rare.movement).toarray()
    assert growth_rate(rare) == pytest.approx(np.linalg.eigvalsh(jacobian).max(), rel=1e-6)
