"""Results in the store's format whose every cell is known, and ways to read a picture back."""

import json

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

from sweep_kernels.status import Status

REGIMES = "not_computed undecided extinct switching x_high y_high"
KINDS = (
    # status, period, basin, regime, extinction time, exponent
    (Status.EXTINCT, -1, 0, 2, 12.0, np.nan),
    (Status.FIXED_POINT, 1, 1, 4, np.inf, -0.8),
    (Status.PERIODIC, 2, 2, 5, np.inf, -0.1),
    (Status.CHAOTIC, 0, 3, 3, np.inf, 0.4),
    (Status.UNDECIDED, 0, -1, 4, np.inf, 0.0),
    (Status.UNSTABLE, 0, -1, 4, np.inf, 0.2),
    (Status.DIVERGED, -2, -1, 1, np.inf, np.nan),
    (Status.INVALID, -2, -1, 1, np.nan, np.nan),
    (Status.NOT_COMPUTED, -2, -1, 0, np.nan, np.nan),
)
OUTPUTS = ("status", "period", "basin", "regime", "extinction_time", "lyapunov")


def result(axes, kinds=None):
    """A sweep over `axes` with every output. `kinds` gives each cell's row of KINDS."""
    dims, shape = tuple(axes), tuple(len(values) for values in axes.values())
    if kinds is None:
        kinds = np.arange(np.prod(shape, dtype=int)).reshape(shape) % len(KINDS)
    types = ("int8", "int16", "int32", "int8", float, float)
    data = {
        name: (dims, np.array(column, dtype)[kinds])
        for name, column, dtype in zip(OUTPUTS, zip(*KINDS, strict=True), types, strict=True)
    }
    ds = xr.Dataset(data, {name: np.asarray(values) for name, values in axes.items()})
    ds.regime.attrs.update(flag_values=list(range(6)), flag_meanings=REGIMES)
    ds["robust"] = ds.status != Status.PERIODIC
    ds["final_x"] = ds.lyapunov + 1
    ds["orbit_x"] = ds.final_x + xr.DataArray([0, 0.5, 0, 0.5], {"time": [7, 8, 9, 10]})
    over = {dim: ds[dim] for dim in dims if dim in ("r", "d")}
    states = xr.DataArray([[0, 0], [1, 0.5], [0.25, 2], [1, 1]], dims=("attractor", "state"))
    table = {
        "attractor_status": xr.DataArray([kind[0] for kind in KINDS[:4]], dims="attractor"),
        "attractor_period": xr.DataArray([kind[1] for kind in KINDS[:4]], dims="attractor"),
        "attractor_state": states,
        "attractor_min": states - 0.25,
        "attractor_max": states + 0.25,
    }
    ds = ds.assign({name: array.expand_dims(over) for name, array in table.items()})
    rest = [name for name in ("r", "d", "x0", "y0") if name not in axes]
    random = {name: [0, 1] for name in rest if "sample" in axes and name.endswith("0")}
    return ds.assign_coords(attractor=range(4), state=["x", "y"]).assign_attrs(
        model="handmade",
        model_kind="map",
        states="x y",
        parameters="r d",
        fixed=json.dumps({name: 0.5 for name in rest if name not in random}),
        random=json.dumps(random),
        t_max=10,
        seed=0,
    )


def legend_of(figure):
    """The colour of each entry, as bytes, by its text."""
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    return {
        text.get_text(): tuple(round(255 * part) for part in handle.get_facecolor()[:3])
        for legend in legends
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }


def colours_at(ax, points):
    """The rendered colour at points in data coordinates: the commonest nearby, for hatching."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    screen = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    found = []
    for x, y in ax.transData.transform(points).astype(int):
        patch = screen[y - 3 : y + 4, x - 3 : x + 4].reshape(-1, 3)
        shades, counts = np.unique(patch, axis=0, return_counts=True)
        found.append(tuple(shades[counts.argmax()].tolist()))
    return found
