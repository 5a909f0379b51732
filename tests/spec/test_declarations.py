"""The decorator `map_model` and its options."""

import numpy as np
import pytest

import sweep
from maps.plain import names


def pair(x, y, *, a=1.0):
    return a * y, x


@sweep.map_model(
    name="drift",
    positive=["n"],
    angles=["phase"],
    extinct=lambda n, *, floor=0.5: n < floor,
    regimes={"many": lambda n: n > 100, "some": lambda n: n > 1},
    ranges={"loss": "[0, 5)"},
    requires={"floor < 10": lambda floor: floor < 10},
)
def harvested(n, phase, *, loss=3):
    return n - loss, phase + 1


def test_the_signature_names_states_and_parameters():
    for model in (sweep.map_model(pair), sweep.map_model()(pair)):
        assert (model.name, model.states, model.parameters) == ("pair", ("x", "y"), {"a": 1.0})
        assert model(1, 2, a=3) == (6, 1)


def test_options_shape_the_orbit():
    outputs = ["extinction_time", "regime", "final"]
    values = {"floor": [0.5, 5], "n0": [10, 80, 1000], "phase0": 0}
    ds = sweep.run(harvested, values, t_max=7, outputs=outputs)
    assert ds.attrs["model"] == "drift"
    assert ds.extinction_time.values.tolist() == [[4, np.inf, np.inf], [2, np.inf, np.inf]]
    assert ds.final_n.values.tolist() == [[0, 59, 979]] * 2
    np.testing.assert_allclose(ds.final_phase, 7 - 2 * np.pi)
    assert names(ds.regime).tolist() == [["extinct", "some", "many"]] * 2


@pytest.mark.parametrize(("values", "words"), [({"loss": 5}, "loss = 5"), ({"floor": 10}, "< 10")])
def test_ranges_and_conditions_are_enforced(values, words):
    with pytest.raises(ValueError, match=words):
        sweep.run(harvested, {"n0": 1, "phase0": 0, **values}, t_max=1)


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (lambda x, a=1: x, {}, "bare \\*"),
        (lambda *x: x, {}, "neither a state nor a parameter"),
        (lambda *, a=1: a, {}, "no state"),
        (lambda x, *, a="big": x, {}, "real number"),
        (lambda x, *, a=(1, 2): x, {}, "real number"),
        (lambda x, *, x0=1: x, {}, "Rename"),
        (["x"], {}, "takes a function"),
        (pair, {"postive": ["x"]}, "positive"),
        (pair, {"forcing_period": 1}, "forcing_period"),
        (pair, {"positive": ["z"]}, "'z'"),
        (pair, {"positive": True}, "names of states"),
        (pair, {"positive": ["x"], "angles": ["x"]}, "both"),
        (pair, {"extinct": "x < 0"}, "must be a function"),
        (pair, {"extinct": lambda z: z < 0}, "'z'"),
        (pair, {"regimes": [lambda x: x > 0]}, "dict"),
        (pair, {"regimes": {"very high": lambda x: x > 0}}, "one word"),
        (pair, {"ranges": {"b": (0, 1)}}, "'b'"),
        (pair, {"ranges": {"a": (1, 0)}}, "range"),
        (pair, {"ranges": {"a": "positive"}}, "range"),
        (pair, {"requires": {"x > 0": lambda x: x > 0}}, "'x'"),
    ],
)
def test_faulty_declarations(function, options, words):
    with pytest.raises(ValueError, match=words) as caught:
        sweep.map_model(function, **options)
    assert "\n" not in str(caught.value)
