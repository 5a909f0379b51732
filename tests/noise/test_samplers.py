"""The samplers against SciPy's exact distributions."""

import jax
import numpy as np
import pytest
from scipy import stats

from sweep_kernels.model.system import precision
from sweep_kernels.noise.stream import Stream

LANES = 2**16
UNLIKELY = 1e-5
"""A p-value that a right sampler does not reach in any of these few hundred tests."""
KEY = tuple(np.random.default_rng(0).integers(2**32, size=(2, LANES), dtype=np.uint32))
DTYPES = pytest.mark.parametrize(
    "dtype", ["float64", pytest.param("float32", marks=pytest.mark.slow)]
)


def draw(law, dtype, *arguments, t=0, place=0, key=KEY):
    with precision(dtype):
        given = [np.asarray(v, dtype) for v in arguments]
        stream = Stream(key, np.int32(t), True)
        return np.array(stream.draw(given, law=law, place=place, shape=(), real=dtype), float)


def many(law, dtype, *arguments, steps):
    return np.concatenate([draw(law, dtype, *arguments, t=t) for t in range(steps)], axis=None)


def fit(values, law, spacing=0.0):
    """The p-value over bins that reach as far into both tails as the sample can tell."""
    tail = np.geomspace(10 / values.size, 0.02, 12)
    edges = np.r_[law.ppf(tail), law.ppf(np.linspace(0.03, 0.97, 60)), law.isf(tail)]
    if hasattr(law, "pmf"):
        edges = np.r_[edges, edges - 1]
    if spacing > 1:
        # A count is rounded to a multiple of this, and a tie goes to the even one.
        edges = np.rint(edges / (2 * spacing)) * 2 * spacing + spacing / 2
    edges = np.unique(edges)
    expected = values.size * np.diff(np.r_[0, law.cdf(edges), 1])
    seen = np.bincount(np.searchsorted(edges, values), minlength=len(expected))
    assert not seen[expected == 0].any()
    seen, expected = seen[expected > 3], expected[expected > 3]
    return stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)


def check_poisson(dtype, steps):
    for mean in (1e-3, 0.1, 1, 4.5, 9.99, 10, 14, 37.3, 1e3, 1e5, 1e7, 1e9):
        values, exact = many("poisson", dtype, mean, steps=steps), np.dtype(dtype).type(mean)
        assert fit(values, stats.poisson(float(exact)), float(np.spacing(exact))) > UNLIKELY, mean
        assert (values == np.rint(values)).all()


def check_binomial(dtype, steps):
    cases = [(1, 0.3), (5, 0.5), (19, 0.5), (20, 0.5), (1000, 1e-6), (1000, 0.009), (30, 0.97)]
    cases += [(45, 0.25), (300, 0.9), (1e9, 1e-9), (1e9, 2e-8), (1e6, 0.4), (2**31, 0.3125)]
    for n, p in cases:
        values, real = many("binomial", dtype, n, p, steps=steps), np.dtype(dtype).type
        law = stats.binom(int(n), float(real(p)))
        assert fit(values, law, float(np.spacing(real(n * p)))) > UNLIKELY, (n, p)


def check_continuous(dtype, steps):
    assert fit(many("normal", dtype, steps=steps), stats.norm()) > UNLIKELY
    assert fit(many("uniform", dtype, steps=steps), stats.uniform()) > UNLIKELY
    for shape in (0.2, 0.999, 1, 2.5, 100, 1e6):
        assert fit(many("gamma", dtype, shape, steps=steps), stats.gamma(shape)) > UNLIKELY, shape


CHECKS = pytest.mark.parametrize("check", [check_poisson, check_binomial, check_continuous])


@DTYPES
@CHECKS
def test_distributions(check, dtype):
    check(dtype, 1)


def test_poisson_in_float32():
    check_poisson("float32", 1)


@pytest.mark.slow
@DTYPES
@CHECKS
def test_distributions_far_into_their_tails(check, dtype):
    check(dtype, 64)


@DTYPES
def test_gamma_at_the_ends_of_its_range(dtype):
    tiny, (huge,) = draw("gamma", dtype, 1e-3), draw("gamma", dtype, 1e9)
    for level in (1e-30, 1e-3, 1):
        above = stats.binomtest(int((tiny > level).sum()), LANES, stats.gamma(1e-3).sf(level))
        assert above.pvalue > UNLIKELY
    assert stats.kstest(huge[:20_000], stats.gamma(1e9).cdf).pvalue > UNLIKELY


def test_draws_are_independent_across_steps_places_pairs_and_neighbouring_keys():
    (u, v), (later, _) = draw("normal", "float64"), draw("normal", "float64", t=1)
    beside = draw("normal", "float64", place=1)[0]
    neighbour = draw("normal", "float64", key=(KEY[0], KEY[1] + 1))[0]
    for other in (v, later, beside, neighbour):
        shares = stats.norm.cdf([u, other])
        assert stats.chisquare(np.histogram2d(*shares, 16)[0].ravel()).pvalue > UNLIKELY
    assert np.unique(u).size == LANES


@DTYPES
def test_edges_and_bad_arguments_touch_only_their_lanes(dtype):
    def first(law, *columns):
        given = [np.r_[column, np.full(LANES - len(column), column[-1])] for column in columns]
        (found,), (alone,) = draw(law, dtype, *given), draw(law, dtype, *(c[-1] for c in columns))
        np.testing.assert_array_equal(found[len(columns[0]) :], alone[len(columns[0]) :])
        return found[: len(columns[0]) - 1]

    nan, inf = np.nan, np.inf
    for law in ("poisson", "gamma"):
        np.testing.assert_array_equal(first(law, [0, -1, nan, inf, 12]), [0, nan, nan, inf])
    assert first("poisson", [1e30, 3]) == pytest.approx(1e30)
    n, p = [0, 7, 7, -1, 2.5, 7, 7, nan, 50], [0.7, 0, 1, 0.5, 0.5, 1.1, -0.1, 0.5, 0.4]
    np.testing.assert_array_equal(first("binomial", n, p), [0, 0, 7, *[nan] * 5])


def test_the_stream_is_splitmix64():
    # Its published outputs for the seed 1234567. Place 0 adds the first output for the seed 0.
    outputs = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    seed = (1234567 - 0xE220A8397B1DCDAF) % 2**64
    key = jax.tree.map(lambda half: np.full(LANES, half, np.uint32), divmod(seed, 2**32))
    for t, bits in enumerate(outputs):
        distance = bits % 2**63 / 2**64
        expected = 1 - distance if bits >> 63 else distance
        assert draw("uniform", "float64", t=t, key=key)[0, 0] == pytest.approx(expected, rel=1e-15)
