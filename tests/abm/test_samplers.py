import math

import numba
import numpy as np
import pytest
from scipy import stats

from abm.samplers.alias import alias_table, tabled_binomial, tabled_binomials
from abm.samplers.binomial import UNDECIDED, binomial, small_binomials
from abm.samplers.constant_binomial import BLOCK, Tables, draw, make_samplers
from abm.samplers.factorials import log_factorial_ratio
from abm.samplers.generator import advance, as_words, peek, to_uniform, to_uniform_simd
from abm.samplers.logarithm import take_logs
from abm.samplers.poisson import poisson
from abm.streams import streams
from tests.support.statistics import follows_distribution

DRAWS = 1_000_000


def prepared(probability, people):
    tables = Tables()
    return make_samplers(np.array([probability]), people, tables)[0], tables.joined()


def words(lanes=1):
    return tuple(streams(7, range(lanes)).T.copy())


@numba.njit
def binomials(stream, n, p, count):
    return np.array([binomial(stream, 0, n, p) for _ in range(count)])


@numba.njit
def poissons(stream, mean, count):
    return np.array([poisson(stream, 0, mean) for _ in range(count)])


def test_generator_gives_the_published_sequence():
    @numba.njit
    def outputs(stream):
        bits = []
        for _ in range(4):
            bits.append(peek(stream, 0))
            advance(stream, 0, True)
        return bits

    state = tuple(np.array([word], np.uint64) for word in (1, 2, 3, 4))
    assert outputs(state) == [41943041, 58720359, 3588806011781223, 3591011842654386]


@pytest.mark.parametrize(
    ("n", "p"),
    [
        *[(1, 0.3), (2, 0.5), (7, 0.97), (39, 0.5), (40, 0.5), (41, 0.51), (1023, 0.0029), (1024, 0.0029)],
        *[(1000, 0.0199), (1000, 0.0201), (10**6, 0.3), (10**10, 1e-12), (10**10, 3e-9), (10**10, 0.5)],
        (10**10, 1 - 2.0**-33),
    ],
)
def test_binomial_is_exact(n, p):
    draws = binomials(words(), n, p, DRAWS)
    assert follows_distribution(draws, stats.binom(n, p))
    assert not follows_distribution(draws, stats.binom(n, p - 0.01 * math.sqrt(p * (1 - p) / n)))


@pytest.mark.parametrize(
    ("n", "p", "only"), [(0, 0.3, 0), (0, 1.0, 0), (10**10, 0.0, 0), (10**10, 1.0, 10**10), (5, 1e-12, 0)]
)
def test_binomial_edges(n, p, only):
    assert (binomials(words(), n, p, 10_000) == only).all()


@pytest.mark.parametrize("n", [1, 1000, 10**6])
def test_the_chance_of_an_event_at_one_in_a_trillion(n):
    """No sample would show it, so the generator is set to either side of the exact threshold."""

    def draw(above):
        bits = round((1 - above * -math.expm1(n * math.log1p(-1e-12))) * 2**53) << 11
        last = (bits >> 23 | bits << 41) % 2**64  # with a first word of 0, the output is this rotated
        return binomials(tuple(np.array([word], np.uint64) for word in (0, 1, 1, last)), n, 1e-12, 1)[0]

    assert (draw(1.001), draw(0.999)) == (0, 1)


@pytest.mark.parametrize("mean", [0.001, 0.9, 19.9, 20.0, 333.3, 1e10])
def test_poisson_is_exact(mean):
    draws = poissons(words(), mean, DRAWS)
    assert follows_distribution(draws, stats.poisson(mean))
    assert not follows_distribution(draws, stats.poisson(mean + 0.01 * math.sqrt(mean)))


@pytest.mark.parametrize(("k", "m"), [(0, 20), (29, 31), (10**10 + 3, 10**10), (10**10 - 50_000, 10**10)])
def test_factorial_ratios_keep_their_digits(k, m):
    exact = math.fsum(math.log(j / (k + 1)) for j in range(min(k, m) + 1, max(k, m) + 1)) * (1 if k > m else -1)
    assert numba.njit(lambda k, m: log_factorial_ratio(k, m))(float(k), float(m)) == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("p", [0.0, 1e-12, 0.009, 0.5, 0.9, 1.0])
@pytest.mark.parametrize(("rows", "stride"), [(BLOCK, 1), (20, BLOCK)])
def test_alias_tables_hold_the_exact_probabilities(p, rows, stride):
    table = alias_table(p, rows, stride)
    for k in (0, 1, 2, rows // 5, rows - 1):
        n, row = k * stride, table[k, : k * stride + 1]
        keep, alias = (row >> np.uint64(10)) / 2.0**54, (row & np.uint64(1023)).astype(int)
        mass = (keep + np.bincount(alias, 1 - keep, row.size)) / row.size
        least, sampler = np.clip(int(n * p) - row.size // 2, 0, n + 1 - row.size), stats.binom(n, p)
        np.testing.assert_allclose(mass, sampler.pmf(least + np.arange(row.size)), rtol=1e-10, atol=2.0**-53)
        assert sampler.cdf(least - 1) + sampler.sf(least + row.size - 1) < 1e-18


def test_vector_samplers_give_what_the_plain_ones_do():
    @numba.njit
    def draw(together, scalar, samplers, table, n, p, counts, scratch):
        small_binomials(together, n, p, counts[0], np.empty(n.size))
        tabled_binomials(together, table, samplers[0].rest, n, 0.3, counts[1], scratch)
        for lane in range(n.size):
            if n[lane] and counts[0, lane] != UNDECIDED:
                counts[2, lane] = binomial(scalar, lane, n[lane], p[lane])
            if n[lane] and counts[1, lane] != UNDECIDED:
                counts[3, lane] = tabled_binomial(scalar, lane, table, samplers[0].rest, n[lane], n[lane], 0.3)

    rng, lanes = np.random.default_rng(1), 200_000
    n, p = (1500 ** rng.random(lanes)).astype(int) - 1, 10 ** rng.uniform(-4, 0, lanes)
    together, scalar, counts = words(lanes), words(lanes), np.zeros((4, lanes), int)
    draw(together, scalar, *prepared(0.3, 1), n, p, counts, words(lanes)[:2])
    assert (counts[:2].clip(0) == counts[2:]).all()
    assert np.array_equal(together, scalar)
    assert (counts[:2] != UNDECIDED).mean() > 0.7
    assert follows_distribution(counts[1, n == 3], stats.binom(3, 0.3))


@numba.njit
def _by_sampler(words, sampler, tables, n, counts):
    for k in range(counts.size):
        counts[k] = draw(words, 0, sampler[0], tables, n)


@pytest.mark.parametrize(
    ("n", "p"), [(512, 0.5), (9_999, 0.04), (10_000, 0.5), (33_000, 0.999), (20_000, 1e-5), (10**6, 0.3)]
)
def test_a_probability_that_never_changes(n, p):
    (samplers, tables), counts = prepared(p, n), np.empty(200_000, np.int64)
    _by_sampler(as_words(streams(1, range(1))), samplers, tables, n, counts)
    assert follows_distribution(counts, stats.binom(n, p))
    assert not follows_distribution(counts, stats.binom(n, p - 0.05 * np.sqrt(p * (1 - p) / n)))


def test_both_conversions_to_a_uniform_number_agree():
    both = numba.njit(lambda bits: (to_uniform(bits), to_uniform_simd(bits)))
    for bits in [0, 2**11 - 1, 2**11, 2**63, 2**64 - 1, *words(1000)[0].tolist()]:
        assert both(np.uint64(bits)) == ((bits >> 11) / 2**53,) * 2


def test_the_inlined_logarithm():
    points = 1 - np.random.default_rng(1).random(5000) ** 9
    points = np.concatenate([points, 1 - points + 2.0**-53, [1, 0.5**0.5]])
    logs = points.copy()
    numba.njit(lambda x, scratch: take_logs(x, scratch))(logs, np.empty(logs.size))
    np.testing.assert_allclose(logs, np.log(points), rtol=5e-16)
