"""Statistics, settling and spectra of cycles with a reset, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from outputs.systems import four

pytestmark = pytest.mark.slow

OUTPUTS = ["statistics", "settling_time", "spectrum"]


def test_a_harvest():
    @sweep.ode_model(resets=[sweep.reset(every=1.0, to=lambda N, *, h=0.5: {"N": (1 - h) * N})])
    def harvested(t, N, *, r=1.0):
        return r * N * (1 - N)

    ds = sweep.run(harvested, {"N0": 0.9}, t_max=200, outputs=OUTPUTS)
    # 1/N - 1 decays at the rate 1, and each harvest doubles 1/N.
    low, t = (np.e - 2) / (2 * np.e - 2), np.arange(0, 40, 1e-4)
    cycle = 1 + (1 / low - 1) * np.exp(-(t % 1))
    orbit = cycle + (1 / 0.9 - 1 / low) * 2 ** np.floor(t) * np.exp(-t)
    assert_allclose(four(ds, "N")[[0, 2, 3]], [1 - np.log(2), low, 2 * low], rtol=1e-6)
    assert_allclose(ds.spectrum, np.log(2) - 1, rtol=1e-6)
    assert_allclose(ds.settling_time, t[abs(1 / orbit - 1 / cycle) > 1e-3][-1], atol=1e-3)


def test_integrate_and_fire():
    @sweep.ode_model(resets=[sweep.reset(when=lambda v: v >= 1, to=lambda v: {"v": 0.0})])
    def neuron(t, v):
        return 2 - v

    ds = sweep.run(neuron, {"v0": [-1, 0.5, 3]}, t_max=50, outputs=OUTPUTS)
    assert_allclose(four(ds, "v")[[0, 2, 3]].T, [[2 - 1 / np.log(2), 0, 1]] * 3, atol=1e-6)
    assert (ds.spectrum == 0).all()
    assert_allclose(ds.settling_time, [np.log(3 / 2.001), 0, 0], atol=1e-5)
