"""How the values of arrays are read, and refused."""

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep._outputs.prepare import prepare
from sweep._spec.links import Tie


@sweep.ode_model(
    dims={"N": "species", "r": "species", "A": ("species", "species")},
    positive=["N"],
    ranges={"r": "(0, inf)"},
    requires={"r < 10 a": lambda r, a: r < 10 * a},
)
def community(t, N, *, r=1.0, A, a=1.0):
    return r * N * (a - A @ N)


def cells(**values):
    grid = prepare(community, values, t_max=1).grid
    return grid, *grid.cells((slice(None),) * len(grid.dims), "float64")


def test_each_form_of_a_value_reaches_its_components():
    sites = xr.DataArray([[1, 2, 3], [4, 5, 6]], dims=("site", "species"))
    grid, x, p = cells(A=np.arange(9).reshape(3, 3), N0=sites, **{"A[0, 1]": [7, 8], "r[2]": 3})
    assert grid.sizes == {"site": 2, "A[0,1]": 2}
    assert x.T.tolist() == [[1, 2, 3]] * 2 + [[4, 5, 6]] * 2
    assert p[:, 1].tolist() == [1, 1, 3, 0, 8, 2, 3, 4, 5, 6, 7, 8, 1]


def test_an_axis_for_a_whole_vector_and_a_tie():
    _, x, p = cells(species=2, A=0.5, r=xr.DataArray([1, 2, 3], dims="rate"), N0=Tie("r"))
    assert x.tolist() == p[:2].tolist() == [[1, 2, 3]] * 2


def test_each_component_is_drawn_on_its_own():
    _, x, _ = cells(species=4, A=1, a=np.linspace(1, 2, 3000), N0=sweep.uniform(0, 1))
    assert np.abs(np.corrcoef(x) - np.eye(4)).max() < 0.07


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"A": 1, "N0": 1}, "species, whose size is missing"),
        ({"A": np.eye(3), "N0": [1, 2]}, r"shape \(2,\), but species has the size 3 from A"),
        ({"A": np.ones((2, 3)), "N0": 1}, r"shape \(2, 3\)"),
        ({"A": [1, 2], "N0": 1}, r"shape \(2,\), but lies along \(species, species\)"),
        ({"A": [[1, 2], [3]], "N0": 1}, "differ in length"),
        (
            {"A": np.eye(3), "N0": 1, "N0[3]": 1},
            r"N0\[3\] is out of range: N0 has the shape \(3,\)",
        ),
        ({"A": np.eye(3), "N0": 1, "A[1]": 1}, r"A\[0,0\] to A\[2,2\]"),
        ({"A": np.eye(3), "N0[0]": 1}, r"Missing start N0\[1\], N0\[2\]"),
        ({"A": np.eye(3)}, r"Missing N0 .* shape \(3,\)"),
        ({"A": 1, "N0": 1, "species": [2, 3]}, "no axis"),
        ({"A": 1, "N0": 1, "species": 2.5}, "whole number"),
        ({"A": 1, "N0": 1, "species": 10**6}, "limit is 1024"),
        ({"A": 1, "N0": [1, -1]}, r"N0\[1\] = -1"),
        ({"A": 1, "N0": 1, "r": [1, 0]}, r"r\[1\] = 0"),
        ({"A": 1, "N0": 1, "r": [1, 20]}, "needs r < 10 a"),
        ({"A": 1, "N0": [1, np.nan]}, "NaN"),
    ],
)
def test_bad_values_are_refused_with_their_shapes(values, words):
    with pytest.raises(sweep.InputError, match=words):
        cells(**values)


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (lambda x: x[1:], {}, r"shape \(4,\). Return the shape \(5,\) for x"),
        (lambda x: x, {"extinct": lambda x: x < 1}, r"\.all\(\)"),
        (lambda x: x, {"dims": {"z": "patch"}}, "in dims"),
        (lambda x: x, {"dims": {"x": 5}}, "Name them"),
    ],
)
def test_bad_models_are_refused(function, options, words):
    with pytest.raises(sweep.InputError, match=words):
        model = sweep.map_model(function, **{"dims": {"x": "patch"}, **options})
        prepare(model, {"patch": 5, "x0": 1}, t_max=1)
