"""Small sweeps, and ways to look at and harm their stores, for the tests of stores and runs."""

import time
from pathlib import Path

import numpy as np
import xarray as xr

import sweep

MODEL = "ricker_allee_two_patch"
PERIODS = {
    "values": {
        "r": np.linspace(0.3, 1.0, 13),
        "d": np.linspace(0.0, 0.5, 10),
        "x0": sweep.uniform(0, 1),
        "y0": sweep.uniform(0, 1),
    },
    "outputs": ["period", "extinction_time", "final"],
}
BASINS = {
    "values": {
        "r": [0.4, 0.63],
        "d": 0.01,
        "x0": np.linspace(0.01, 1.5, 12),
        "y0": np.linspace(0.02, 1.5, 11),
    },
    "outputs": ["period", "basin"],
}


def run(kind=PERIODS, values=None, model=MODEL, **keywords):
    settings = {"t_max": 600, "max_period": 8, "outputs": kind["outputs"]} | keywords
    return sweep.run(model, kind["values"] | (values or {}), **settings)


def assert_same(found, expected):
    """Equal values, types and attributes, wherever they were computed."""
    found, expected = (result.assign_attrs(device="") for result in (found, expected))
    xr.testing.assert_identical(found, expected)
    for name, variable in expected.data_vars.items():
        assert found[name].dtype == variable.dtype


def assert_partial(result, expected):
    """An unfinished store with basins shows no value but the unbroken run's."""
    done = result["status"].values != 0
    assert not result.attrs["complete"]
    np.testing.assert_array_equal(result["period"].values[done], expected["period"].values[done])
    labels = result["basin"].values
    np.testing.assert_array_equal(labels[labels >= 0], expected["basin"].values[labels >= 0])


def chunks(store, name="*"):
    return sorted(path for path in Path(store).glob(f"{name}/c/**/*") if path.is_file())


def snapshot(store):
    """Enough of every file to tell whether it was written again."""
    files = (path for path in Path(store).rglob("*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.stat().st_ino) for path in files}


def wait_for(condition, process=None, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)
