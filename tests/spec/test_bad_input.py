"""Bad input gets one line that names the cause, and leaves nothing behind."""

import numpy as np
import pytest
import xarray as xr

import sweep

MODEL = "ricker_allee_two_patch"
STARTS = {"x0": 0.5, "y0": 0.6}


def pairs(values, **coords):
    return xr.DataArray(values, dims="pair", coords=coords)


@pytest.fixture
def refusal(tmp_path):
    def message(model=MODEL, values=STARTS, **keywords):
        with pytest.raises(ValueError) as caught:
            sweep.run(model, values, store=tmp_path / "out.zarr", **{"t_max": 10, **keywords})
        assert caught.typename == "InputError"
        assert "\n" not in str(caught.value)
        assert not list(tmp_path.iterdir())
        return str(caught.value)

    return message


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"treshold": 1e-3}, ["treshold", "threshold"]),
        ({"x": 0.5}, ["'x'", "x0"]),
        ({"d": 0.6}, ["d = 0.6", "out of range"]),
        ({"d": [0.1, -0.1]}, ["d = -0.1", "out of range"]),
        ({"d": sweep.uniform(0, 1)}, ["d = ", "out of range"]),
        ({"r": 0}, ["r = 0", "out of range"]),
        ({"A": 1.0}, ["A < K"]),
        ({"A": [0.2, 0.6], "K": [0.5, 1]}, ["A < K", "A = 0.6", "K = 0.5"]),
        ({"x0": [0.5, -1e-9]}, ["x0", "population"]),
        ({"r": np.nan}, ["r", "NaN"]),
        ({"y0": [0.1, np.nan]}, ["y0", "NaN"]),
        ({"y0": np.ma.array([0.1, 0.2], mask=[0, 1])}, ["y0", "NaN"]),
        ({"x0": np.inf}, ["x0", "finite"]),
        ({"r": []}, ["r", "empty"]),
        ({"r": np.ones((2, 2))}, ["(2, 2)", "1-D"]),
        ({"r": "0.5"}, ["'0.5'", "real number"]),
        ({"r": None}, ["None", "real number"]),
        ({"r": 0.5j}, ["real number"]),
        ({"r": [[0.1], [0.2, 0.3]]}, ["real number"]),
        ({"x0": pairs([1, 2]), "y0": pairs([1, 2, 3])}, ["pair", "equal lengths"]),
        ({"x0": pairs([1, 2], pair=[0, 1]), "y0": pairs([1, 2], pair=[1, 0])}, ["labels"]),
        ({"x0": xr.DataArray([1, 2], dims="r")}, ["'r'", "not an axis"]),
        ({"x0": xr.DataArray([1, 2], dims="period")}, ["'period'", "Rename"]),
    ],
    ids=lambda given: " ".join(given),
)
def test_bad_values(refusal, values, words):
    message = refusal(values=STARTS | values)
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"model": "ricker_alee"}, ["ricker_alee", "ricker_allee"]),
        ({"model": lambda x: x}, ["map_model"]),
        ({"values": {"x0": 0.5}}, ["Missing", "y0"]),
        ({"values": [0.5, 0.6]}, ["dict"]),
        ({"outputs": ["peroid"]}, ["peroid", "period"]),
        ({"outputs": 3}, ["outputs"]),
        ({"t_max": 0}, ["t_max"]),
        ({"t_max": 10.5}, ["t_max", "whole"]),
        ({"t_max": np.inf}, ["t_max"]),
        ({"t_max": np.nan}, ["t_max"]),
        ({"max_period": 0}, ["max_period"]),
        ({"max_period": 2**15}, ["max_period"]),
        ({"keep": -1}, ["keep"]),
        ({"seed": -1}, ["seed"]),
        ({"samples": 4}, ["samples", "random"]),
        ({"dtype": "float16"}, ["float16", "float"]),
        ({"rtol": 1e-6}, ["rtol", "map"]),
        ({"device": "cpus"}, ["cpus"]),
        ({"tile": 0}, ["tile"]),
        ({"dtype": "float32", "values": STARTS | {"K": 1e39}}, ["K", "float32"]),
        ({"dtype": "float32", "values": STARTS | {"r": [0.5, 0.5 + 1e-9]}}, ["finer", "float64"]),
    ],
    ids=lambda given: " ".join(given),
)
def test_bad_arguments(refusal, keywords, words):
    message = refusal(**keywords)
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize("ends", [(1, 0), (1, 1), (0, np.inf), (np.nan, 1), ("0", "1")])
def test_bad_random_ranges(ends):
    with pytest.raises(ValueError, match="lo < hi"):
        sweep.uniform(*ends)


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (lambda x, y: x, {}, "1 value for 2 states"),
        (lambda x, y: (x, y, x), {}, "3 values for 2 states"),
        (lambda x, y: None, {}, "0 values for 2 states"),
        (lambda x, y: (np.exp(x), y), {}, "jax.numpy"),
        (lambda x, y: (float(x), y), {}, "jax.numpy"),
        (lambda x, y: (x if x > 0 else y, y), {}, "jnp.where"),
        (lambda x, y: (max(x, y), y), {}, "jnp.maximum"),
        (lambda x, y: (x + 1j * y, y), {}, "real number"),
        (lambda x, y: (x * np.ones(3), y), {}, "shape (3,)"),
        (lambda x, y: (x, {}["rate"]), {}, "KeyError"),
        (lambda x, y, *, a: (a * x, y), {}, "Missing parameter a"),
        (lambda x, y: (y, x), {"extinct": lambda x: x}, "comparison"),
        (lambda x, y: (y, x), {"extinct": lambda x, y: x < 0 and y < 0}, "extinction rule"),
    ],
)
def test_faulty_models(refusal, function, options, words):
    assert words in refusal(sweep.map_model(function, **options))


def test_regime_needs_a_model_with_regimes(refusal):
    assert "regimes" in refusal(sweep.map_model(lambda x, y: (y, x)), outputs=["regime"])
