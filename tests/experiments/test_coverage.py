"""Each 95% confidence interval covers the exact answer at that rate, and would not if it were too narrow."""

import numpy as np
import pytest
from scipy import stats

from abm.engines.registry import stopping_engine
from abm.engines.stopping import StoppingRule
from abm.streams import streams
from experiments.running.outbreaks import Followed, OutbreakRuns
from experiments.running.runner import Runner
from experiments.studies.extinction.estimates import early_findings, late_findings
from experiments.studies.extinction.rare_events import rare_event
from experiments.studies.validate.measured_r0 import measured_r0
from tests.support.models import birth_death, sir
from tests.support.statistics import ALPHA


def covers(estimates, exact, narrowing=1.0):
    middle, low, high = np.array([[found["estimate"], *found["interval"]] for found in estimates]).T
    hits = (middle - narrowing * (middle - low) <= exact) & (exact <= middle + narrowing * (high - middle))
    return stats.binom.cdf(hits.sum(), hits.size, 0.95) > ALPHA


def assert_honest(estimates, exact):
    assert covers(estimates, exact)
    assert not covers(estimates, exact, narrowing=0.5)


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        # Births at 0.5 and deaths at 1 leave someone at time t with probability 1 / (2 exp(t / 2) - 1).
        ("died_out", 1 - 1 / (2 * np.exp(2) - 1)),
        ("median_time", 2 * np.log(1.5)),
        ("restricted_mean_time", 2 * np.log(2 - np.exp(-2))),
    ],
)
def test_proportions_medians_and_means(name, exact):
    scenario = birth_death(0.5, end=4)
    engine = stopping_engine("gillespie", scenario)
    studies = [
        late_findings(Followed.of(engine.follow(streams(seed, range(300)), StoppingRule()))) for seed in range(400)
    ]
    assert_honest([found[name] for found in studies], exact)


def test_stopping_at_a_precision():
    def until_precise(seed):
        runs = OutbreakRuns(birth_death(4, end=100), "gillespie", 20, Runner(seed))
        runs.count(50)
        runs.refine(0.08)
        return early_findings(runs)["died_out_early"]

    assert_honest([until_precise(seed) for seed in range(200)], 0.25)


def test_splitting():
    studies = [rare_event(birth_death(0.5, end=500), 7, 200, Runner(seed))[0] for seed in range(70)]
    assert_honest([found["probability"] for found in studies], 1 / (2**7 - 1))


def test_measured_r0():
    assert_honest([measured_r0(sir(), True, Runner(seed))["measured"] for seed in range(80)], 3)
