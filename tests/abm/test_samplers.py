"""A draw is a quantile, so it is tested for equality and not by statistics."""

import math

import numpy as np
import pytest
from scipy import special, stats

from abm.compiled.memory import load, store
from abm.samplers.binomial import HIGH, KEY, LABEL, LOW, OTHER_KEY, blank_words, draw_words
from abm.samplers.expansion import LEAST_VARIANCE, above_the_mean
from abm.samplers.generator import next_word
from abm.samplers.logarithm import exp_and_complement, log
from abm.samplers.screening import ROW
from patchmodel.compiled.jit import call_kernel
from tests.support.inversion import distribution, inverted, is_quantile, on_grid
from tests.support.statistics import fits

KINDS = "any p", "p near 0", "p near 1/2", "p near 1", "Poisson"


def cases(kind, count, lowest, highest, deepest):
    """(u, n, p), with n or the mean between these powers of ten. Half of the u are in tails, down to 10^-deepest."""
    rng = np.random.default_rng([KINDS.index(kind), highest, deepest])
    tail = np.where(rng.random(count) < 0.5, rng.random(count), 10 ** -rng.uniform(0, deepest, count))
    u, size = on_grid(np.where(rng.random(count) < 0.5, tail, 1 - tail)), 10 ** rng.uniform(lowest, highest, count)
    if kind == "Poisson":
        return u, None, size
    near = 10 ** rng.uniform(-highest - 2, -1, count)
    either_side = 0.5 + near * rng.choice([-1, 1], count)
    return u, np.ceil(size).astype(np.int64), [rng.random(count), near, either_side, 1 - near][KINDS.index(kind)]


def one_case(u, n, p, k):
    return u[k], None if n is None else n[k], p[k]


@pytest.mark.parametrize("kind", KINDS)
def test_millions_of_draws_equal_scipys_quantiles(kind):
    u, n, p = cases(kind, 600_000, -3 if kind == "Poisson" else 0, 5, 8)
    exact = distribution(n, p).ppf(u)
    assert (inverted(u, n, p) == exact).all()
    # A row's means choose its method, so in this order each draw is made in another way.
    order = np.argsort(p if n is None else n * np.minimum(p, 1 - p))
    assert (inverted(*one_case(u, n, p, order)) == exact[order]).all()
    assert (inverted(u, n, p * (1 - 1e-6)) != exact).any()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("count", "lowest", "highest"), [(20_000, 0, 5), (1500, 5, 10), (300, 10, 15)])
def test_the_farthest_tails_and_the_largest_numbers(kind, count, lowest, highest):
    """Here SciPy's quantile function is itself often off, so wherever it differs the definition decides."""
    u, n, p = cases(kind, count, lowest, highest, 16)
    found = inverted(u, n, p)
    for k in [*np.flatnonzero(found != distribution(n, p).ppf(u)), 0]:
        assert is_quantile(found[k], *one_case(u, n, p, k)), one_case(u, n, p, k)
    assert not any(is_quantile(found[0] + off, *one_case(u, n, p, 0)) for off in (-1, 1))


@pytest.mark.parametrize("kind", KINDS)
def test_a_draw_changes_exactly_where_the_distribution_function_jumps(kind):
    """From where single precision is sure of itself to far inside its margin."""
    u, n, p = cases(kind, 200_000, 0, 5, 5)
    law, count = distribution(n, p), inverted(u, n, p)
    jump, off = law.cdf(count), 10 ** np.random.default_rng(1).uniform(-11, -4, u.size)
    clear = (np.minimum(law.pmf(count), law.pmf(count + 1)) > 2 * off) & (jump + off < 1)
    assert clear.sum() > 20_000
    assert (inverted(on_grid(jump - off), n, p) == count)[clear].all()
    assert (inverted(on_grid(jump + off), n, p) == count + 1)[clear].all()


@pytest.mark.parametrize(
    ("n", "p", "only"), [(0, 0.3, 0), (0, 1, 0), (10**15, 0, 0), (10**15, 1, 10**15), (None, 0, 0)]
)
def test_draws_that_are_certain(n, p, only):
    assert (inverted(on_grid(np.linspace(0, 1, 1000)), n, p) == only).all()


@pytest.mark.parametrize("n", [1, 1000, 10**6])
def test_the_chance_of_an_event_at_one_in_a_trillion(n):
    chance = -math.expm1(n * math.log1p(-1e-12))
    assert inverted(on_grid(1 - chance * np.array([1.001, 0.999])), n, 1e-12).tolist() == [0, 1]


def test_the_expansion_is_within_its_error_bound_at_every_jump():
    """Beyond the last of these variances the error has settled to its leading term, which the bound is shaped after."""
    worst = {}
    for variance in [*np.arange(LEAST_VARIANCE, 12, 0.5), *range(12, 48, 2), *np.geomspace(48, 10_000, 12)]:
        for p in [0, 0.001, *np.linspace(0.02, 0.5, 25)]:
            law = stats.binom(math.ceil(variance / p / (1 - p)), p) if p else stats.poisson(variance)
            mean, sd = law.mean(), law.std()
            k = np.unique(np.floor(mean + sd * np.linspace(-9, 15, 400)))
            below, above = law.cdf(k), law.sf(k)
            w = np.where(below < above, special.ndtri(below), -special.ndtri(above))
            k, w = k[abs(w) <= 8.3], w[abs(w) <= 8.3]  # as far as a uniform number of 52 bits reaches
            x, bound = above_the_mean.py_func(w, p, sd)
            worst[variance] = max(worst.get(variance, 0), (abs(mean + x - (k + 1)) / bound).max())
    assert 0.25 < max(worst.values()) < 1
    assert list(worst.values())[-1] == pytest.approx(list(worst.values())[-2], rel=0.1)


def _xoshiro(state, outputs):
    for k in range(outputs.size):
        outputs[k], state = next_word(state)


def _threefry(words, label, step):
    draw_words(words, ROW, label, step)


def threefry_words(key=0, other_key=0, labels=0, step=0):
    words = blank_words()
    words[KEY : KEY + ROW], words[OTHER_KEY : OTHER_KEY + ROW], words[LABEL : LABEL + ROW] = key, other_key, labels
    call_kernel(_threefry, words, 0, step)
    return words[HIGH : HIGH + ROW], words[LOW : LOW + ROW]


def test_the_generators_give_their_published_numbers():
    outputs = np.empty(4, np.uint64)
    call_kernel(_xoshiro, tuple(map(np.uint64, (1, 2, 3, 4))), outputs)
    assert outputs.tolist() == [41943041, 58720359, 3588806011781223, 3591011842654386]
    assert [word[0] for word in threefry_words()] == [0x9D1C5EC6, 0x8BD50731]


def test_neighbouring_draws_and_steps_are_independent():
    sixteenths = np.array([threefry_words(7, 8, np.arange(ROW), step)[0] >> 28 for step in range(2000)])
    for one, other in (sixteenths[::2], sixteenths[1::2]), (sixteenths[:, ::2], sixteenths[:, 1::2]):
        assert fits(np.bincount((16 * one + other).ravel()), np.full(256, 1 / 256))
    assert not fits(np.bincount((16 * one + (one + other) // 2).ravel(), minlength=256), np.full(256, 1 / 256))


def _functions(x, logs, exponentials, complements):
    for k in range(0, x.size, 8):
        store(logs, k, log(load(x, k, 8)))
        exponential, complement = exp_and_complement(-load(x, k, 8))
        store(exponentials, k, exponential)
        store(complements, k, complement)


def test_the_logarithm_and_the_exponential_of_vectors():
    x = np.concatenate([np.geomspace(2.0**-53, 700, 4000), 1 - np.geomspace(2.0**-53, 0.5, 3998), [1, 0.5**0.5]])
    found = np.empty((3, x.size))
    call_kernel(_functions, x, *found)
    np.testing.assert_allclose(found, [np.log(x), np.exp(-x), -np.expm1(-x)], rtol=7e-16)
