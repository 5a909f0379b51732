"""Logistic growth under a brief yearly harvest, which a long step would pass over."""

import numpy as np
import pytest

import sweep

DAYS = np.array([30, 7, 1]) / 365


def harvested(t, n, *, days=0.1, since=0.0):
    return n * (1 - n) - 2 / days * n * ((t % 1 > 0.5) & (t % 1 < 0.5 + days) & (t > since))


def declared(**options):
    return sweep.ode_model(harvested, positive=["n"], extinct=1e-6, **options)


def exact(days, n=0.5):
    """The time of extinction, from 1/n, which obeys a linear equation."""
    u, t = 1 / n, 0.0
    while True:
        for length, rate in (0.5, 1), (days, 1 - 2 / days), (0.5 - days, 1):
            after = 1 / rate + (u - 1 / rate) * np.exp(-rate * length)
            if after > 1e6:
                return t - np.log((1e6 - 1 / rate) / (u - 1 / rate)) / rate
            u, t = after, t + length


@pytest.mark.parametrize("options", [{"forcing_period": 1.0}, {}])
def test_no_season_is_missed(options):
    model, values = declared(**options), {"days": DAYS, "n0": 0.5}
    ds = sweep.run(model, values, t_max=15, outputs=["extinction_time"])
    np.testing.assert_allclose(ds.extinction_time, [exact(days) for days in DAYS], rtol=1e-5)


def test_dt_limits_the_step_where_a_season_is_too_brief_to_be_noticed():
    model, values = declared(forcing_period=1.0), {"days": 5e-5, "n0": 1e-4}
    ds = sweep.run(model, values, t_max=6, outputs=["extinction_time"], dt=4e-5)
    assert ds.extinction_time == pytest.approx(exact(5e-5, 1e-4), rel=1e-5)


@pytest.mark.parametrize(("period", "since"), [(0.9, 0), (1.0, 50)])
def test_equations_that_do_not_repeat_until_the_end_are_refused(period, since):
    with pytest.raises(sweep.InputError, match="do not repeat"):
        sweep.run(declared(forcing_period=period), {"since": since, "n0": 0.5}, t_max=100)
