import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.studies.run.histograms import DIGITS, histograms_of, joined, mean_and_sd, ranked


def sample(seed, rows, scale):
    rng = np.random.default_rng(seed)
    two_kinds = np.where(rng.random(rows) < 0.4, 0, rng.poisson(scale, rows))
    return np.transpose([two_kinds, rng.integers(scale + 1, size=rows), np.full(rows, scale), rng.geometric(0.2, rows)])


@given(st.integers(0, 99), st.integers(2, 900), st.sampled_from([3, 1000, 10**6, 10**15]), st.data())
def test_batching_changes_nothing_and_the_moments_are_exact(seed, rows, scale, data):
    values = sample(seed, rows, scale)
    cuts = sorted(data.draw(st.sets(st.integers(1, rows - 1), max_size=5)))
    first, *others = (histograms_of(part, 100) for part in np.split(values, cuts))
    whole, pieced = histograms_of(values, 100), joined([first, joined(others, 100)] if others else [first], 100)
    assert whole.sizes.max() <= 100
    for one, other in zip(whole, pieced, strict=True):
        np.testing.assert_array_equal(one, other)
    mean, sd = mean_and_sd(pieced, rows)
    assert mean == pytest.approx([statistics.mean(column) for column in values.T.tolist()], rel=1e-14)
    assert sd == pytest.approx([statistics.stdev(column) for column in values.T.tolist()], rel=1e-9)
    found, exact = ranked(pieced, rows, np.arange(rows)), np.sort(values, axis=0)
    assert (np.abs(found - exact) <= exact * np.where(whole.digits == DIGITS, 0, 2.0 ** (1.0 - whole.digits))).all()
    assert ((exact[0] <= found) & (found <= exact[-1])).all()
