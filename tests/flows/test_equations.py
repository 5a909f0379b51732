"""The built-in ODEs against their printed forms."""

import numpy as np
import pytest

from flows.printed import PRINTED
from sweep_kernels.catalog import BUILT_IN
from sweep_kernels.model.system import precision


def evaluate(name, states, parameters):
    with precision("float64"):
        return np.atleast_2d(BUILT_IN[name](0.0, *states, **parameters))


def draw(name):
    model, random = BUILT_IN[name], np.random.default_rng(4)
    parameters = {key: random.uniform(0.05, 1.5, 500) for key in model.keywords}
    return random.uniform(0.001, 1.5, (len(model.states), 500)), parameters


def test_every_built_in_ode_has_a_printed_form():
    assert {name for name, model in BUILT_IN.items() if model.kind == "ode"} == set(PRINTED)


@pytest.mark.parametrize("name", PRINTED)
def test_the_rates_are_the_printed_ones(name):
    states, parameters = draw(name)
    expected = PRINTED[name](0.0, *states, **parameters)
    np.testing.assert_allclose(evaluate(name, states, parameters), expected, 1e-11, 1e-14)


@pytest.mark.parametrize("name", PRINTED)
def test_an_absent_species_stays_absent_and_leaves_the_other_finite(name):
    states, parameters = draw(name)
    states[0, :300], states[-1, 200:] = 0, 0
    rates = evaluate(name, states, parameters)
    assert np.isfinite(rates).all()
    assert (rates[states == 0] == 0).all()


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("competition_allee", lambda u: -u * (0.2**2 + (2 * u - 0.2) ** 2) / 4),
        ("competition_nagumo", lambda u: -u * u * (u - 0.2)),
        ("competition_logistic", lambda u: -u * u),
    ],
)
def test_a_competitor_passes_through_zero_capacity(name, limit):
    u = np.linspace(0.01, 1, 500)
    rates = evaluate(name, (u, np.full_like(u, 0.5)), {"alpha12": 2.0})
    np.testing.assert_allclose(rates[0], limit(u), atol=1e-15)
