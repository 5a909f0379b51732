"""Plain readings of a result, and SciPy's answer to compare it with."""

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

from sweep_kernels.status import Status


def cases(**columns):
    """Values that vary together, along the one dimension `case`."""
    return {name: xr.DataArray(np.array(v, float), dims="case") for name, v in columns.items()}


def names(status):
    return np.array([member.name.lower() for member in Status])[status.values]


def kinds(status):
    return set(names(status).flat)


def points(ds, status=("extinct", "fixed_point")):
    """The attractors at rest at one parameter point, as a set of states to six places."""
    states = ds.attractor_state.transpose("attractor", "state").values
    chosen = states[np.isin(names(ds.attractor_status), status)]
    return {tuple(state) for state in (chosen.round(6) + 0.0).tolist()}


def attractors(ds):
    """The sorted statuses of the attractors at one parameter point."""
    return sorted(name for name in names(ds.attractor_status).tolist() if name != "not_computed")


def scipy_orbit(rates, start, t_max, method="DOP853", **options):
    options = {"rtol": 1e-12, "atol": 1e-14} | options
    solution = solve_ivp(lambda t, x: rates(t, *x), (0, t_max), start, method, **options)
    assert solution.success
    return solution
