import numpy as np
import pytest

import abm
from ode_reference.dynamics.linear_noise import total_variance
from tests.support.models import birth_death, everything
from tests.support.statistics import means_agree


def test_a_linear_model_has_its_exact_variance():
    scenario = birth_death(1.3, cases=50, end=5)
    growth = np.exp(0.3 * scenario.times)
    np.testing.assert_allclose(
        total_variance(scenario, stepped=False)[:, 0], 50 * 2.3 / 0.3 * growth * (growth - 1), rtol=1e-3
    )


@pytest.mark.parametrize(
    ("engine", "rule"), [("binomial", "linear"), ("binomial", "exponential"), ("gillespie", "linear")]
)
def test_it_is_the_variance_of_a_large_population(engine, rule):
    stepped = engine == "binomial"
    scenario = everything(time={"end": 4.1, "step": 0.5, "record": 2, "rule": rule}).scaled(10**4 if stepped else 10)
    runs = abm.simulate(scenario, engine=engine, replicates=20_000 if stepped else 2000, seed=1)["people"].sum("patch")
    squares = ((runs - runs.mean("replicate")) ** 2).values
    variance = total_variance(scenario, stepped=stepped).values
    assert means_agree(squares, variance)
    assert not means_agree(squares, variance * (1.1 if stepped else 1.3))
