"""Maps of whole numbers, against plain iteration."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from sweep_kernels.status import Status


@sweep.map_model(integer=["n"], extinct=lambda n: n == 0)
def lattice(n, *, a=17.0, K=100.0, extra=0.0):
    return jnp.round(a * n * jnp.exp(-n / K)) + jnp.where(n == 626, extra, 0)


def cycle_of(step, state):
    seen = {}
    while state not in seen:
        seen[state], state = len(seen), step(state)
    return frozenset(list(seen)[seen[state] :])


def assert_same_partition(basins, cycles):
    pairs = set(zip(np.ravel(basins).tolist(), cycles, strict=True))
    assert len(pairs) == len(set(cycles)) == len(np.unique(basins)) and basins.min() >= 0


def test_cycles_are_exact():
    result = sweep.run(lattice, {"n0": np.arange(1, 701)}, t_max=500, outputs="period")
    periods, counts = np.unique(result.period, return_counts=True)
    assert (list(periods), list(counts)) == ([2, 24, 32], [6, 319, 375])


@pytest.mark.slow
def test_basins_are_exact():
    result = sweep.run(lattice, {"n0": np.arange(1, 701)}, t_max=500)
    cycles = [cycle_of(lambda n: round(17 * n * math.exp(-n / 100)), n) for n in range(1, 701)]
    assert_same_partition(result.basin.values, cycles)


def test_cycles_beyond_max_period_are_aperiodic_and_none_is_guessed():
    values = {"n0": np.arange(1, 40), "K": 1e4}
    result = sweep.run(lattice, values, t_max=3000, max_period=1000, outputs="period")
    lengths = [len(cycle_of(lambda n: round(17 * n * math.exp(-n / 1e4)), n)) for n in range(1, 40)]
    np.testing.assert_array_equal(result.period, lengths)
    short = sweep.run(lattice, values, t_max=3000, max_period=min(lengths) - 1, outputs="period")
    assert (short.status == Status.APERIODIC).all()
    early = sweep.run(lattice, values, t_max=1, outputs="period")
    assert (early.status == Status.UNDECIDED).all()


def test_a_state_that_is_not_whole_is_an_error():
    with pytest.raises(sweep.InputError, match=r"n0 = 2\.5 is not a whole number"):
        sweep.run(lattice, {"n0": [1, 2.5]}, t_max=10)
    with pytest.raises(sweep.InputError, match="random n0 is not a whole number"):
        sweep.run(lattice, {"n0": sweep.uniform(1, 9)}, t_max=10)
    # Only one state leads off the lattice, and the next step would round it back.
    with pytest.raises(sweep.InputError, match=r"gives n the value 20\.25, which is not a whole"):
        sweep.run(lattice, {"n0": [1, 626], "extra": 0.25}, t_max=100)


@pytest.mark.slow
def test_a_trajectory_that_is_not_whole_is_an_error():
    with pytest.raises(sweep.InputError, match="not a whole number"):
        sweep.trajectory(lattice, {"n0": 626, "extra": 0.25}, t_max=5)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_every_cycle_of_the_cat_map_is_its_own_attractor(dtype):
    @sweep.map_model(integer=["x", "y"])
    def cat(x, y, *, m=30):
        return (2 * x + y) % m, (x + y) % m

    result = sweep.run(cat, dict.fromkeys(("x0", "y0"), np.arange(30)), t_max=100, dtype=dtype)
    cycles = [cycle_of(lambda state: cat(*state), start) for start in np.ndindex(30, 30)]
    np.testing.assert_array_equal(result.period.values.ravel(), list(map(len, cycles)))
    assert_same_partition(result.basin.values, cycles)


@pytest.mark.slow
def test_a_forced_lattice_counts_forcing_periods():
    @sweep.map_model(integer=["n"], time="t", forcing_period=3)
    def forced(t, n, *, a=2):
        return (a * n + t % 3) % 11

    def year(n, a):
        return forced(2, forced(1, forced(0, n, a=a), a=a), a=a)

    result = sweep.run(forced, {"a": np.arange(11), "n0": np.arange(11)}, t_max=200)
    expected = [len(cycle_of(lambda n, a=a: year(n, a), n)) for a, n in np.ndindex(11, 11)]
    np.testing.assert_array_equal(result.period.values.ravel(), expected)


@pytest.mark.slow
def test_counting_beyond_the_digits_of_a_float_is_no_fixed_point():
    @sweep.map_model(integer=["n"])
    def count(n):
        return n + 1

    result = sweep.run(count, {"n0": 2**24 - 5}, t_max=100, dtype="float32", outputs="period")
    assert result.status == Status.UNDECIDED


@pytest.mark.slow
def test_whole_states_beside_real_ones_do_not_stretch():
    @sweep.map_model(integer=["n"])
    def mixed(n, x):
        return 2 * n % 7, x / 2 + n

    result = sweep.run(mixed, {"n0": [1, 2, 3], "x0": 0.3}, t_max=300, outputs=["period", "basin"])
    assert (result.period == 3).all() and (result.status == Status.PERIODIC).all()
    assert result.basin[0] == result.basin[1] != result.basin[2]
