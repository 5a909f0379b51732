import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep._cli.axes import read_value, read_values
from sweep._spec.links import Tie

seeded = settings(derandomize=True, deadline=None, max_examples=100)
finite = st.floats(allow_nan=False, allow_infinity=False)
modest = st.floats(-1e6, 1e6)
width = st.floats(1e-3, 1e6)


@seeded
@given(finite, st.sampled_from(["{!r}", "{:.17e}", "{:+.17G}", " {!r} "]))
def test_a_number_keeps_every_bit(number, form):
    assert read_value("r", form.format(number)) == number


@seeded
@given(modest, width, st.sampled_from([1, -1]), st.integers(2, 500))
def test_an_axis_has_both_ends_and_even_steps(lo, span, direction, count):
    hi = lo + direction * span
    axis = read_value("r", f"{lo!r}:{hi!r}:{count}")
    assert (axis.size, axis[0], axis[-1]) == (count, lo, hi)
    np.testing.assert_allclose(np.diff(axis), (hi - lo) / (count - 1), rtol=0, atol=1e-9)


@seeded
@given(st.floats(1e-9, 1e3), st.floats(1.1, 1e9), st.integers(2, 100))
def test_a_logarithmic_axis_has_even_ratios(lo, ratio, count):
    axis = read_value("r", f"log:{lo!r}:{lo * ratio!r}:{count}")
    assert (axis[0], axis[-1]) == (lo, lo * ratio)
    np.testing.assert_allclose(axis[1:] / axis[:-1], ratio ** (1 / (count - 1)))


@seeded
@given(st.lists(modest, min_size=2, max_size=8), st.sampled_from([",", ", "]))
def test_a_list_keeps_its_order(numbers, comma):
    text = comma.join(f"{number:.17e}" for number in numbers)
    assert read_value("r", text).tolist() == read_value("r", f"[{text}]").tolist() == numbers


@seeded
@given(modest, width)
def test_a_random_range(lo, span):
    assert read_value("x0", f"random:{lo!r}:{lo + span!r}") == sweep.uniform(lo, lo + span)


@seeded
@given(
    st.integers(-999, 999),
    st.integers(0, 9999),
    st.sampled_from(["{}", "{}:9e3:5", "random:{}:9e3"]),
)
def test_a_decimal_comma_is_never_read_as_something_else(whole, fraction, form):
    with pytest.raises(sweep.InputError, match="comma"):
        read_value("r", form.format(f"{whole},{fraction}"))


@settings(seeded, max_examples=400)
@given(
    st.lists(
        st.sampled_from([*"012.,:-e[]@ ", "pi", "/", "log", "random", "nan", "e308"]), max_size=7
    )
)
def test_any_text_gives_finite_numbers_or_one_line(pieces):
    try:
        value = read_value("r", "".join(pieces))
    except sweep.InputError as error:
        assert str(error).startswith("r=") and "\n" not in str(error)
    else:
        if isinstance(value, Tie):
            return
        with suppress(AttributeError):
            value = value.lo, value.hi
        assert np.isfinite(value).all()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-pi:pi:3", [-math.pi, 0, math.pi]),
        ("2pi", 2 * math.pi),
        ("3*pi/4", 0.75 * math.pi),
        ("\N{MINUS SIGN}.5", -0.5),
        ("1,2,3", [1, 2, 3]),
        ("[1,2]", [1, 2]),
        ("0.5,", [0.5]),
        ("2:2:1", [2]),
    ],
)
def test_other_spellings(text, expected):
    assert np.array_equal(read_value("r", text), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0:1", "no range"),
        ("0:1:0", "empty"),
        ("[]", "empty"),
        ("0:1:0.1", "no step"),
        ("0:1:1", "both ends"),
        ("0:1:1e12", "whole number"),
        ("0:1:2.000", "whole number"),
        ("1:1.0000000000000002:5", "distinct"),
        ("log:0:1:5", "positive"),
        ("random:1:0", "lo < hi"),
        ("nan", "NaN"),
        ("1e999", "too large"),
        ("0,3, 0,5", "ambiguous"),
        ("1,000,000", "ambiguous"),
        ("0.5@start", "@ goes"),
    ],
)
def test_bad_values_name_their_cause(text, cause):
    with pytest.raises(sweep.InputError, match=cause):
        read_value("r", text)


def test_pairs_share_a_dimension():
    values = read_values(["x0=0.1,0.2@start", "y0=0:1:2@start"])
    assert [(v.dims, v.values.tolist()) for v in values.values()] == [
        (("start",), [0.1, 0.2]),
        (("start",), [0, 1]),
    ]
