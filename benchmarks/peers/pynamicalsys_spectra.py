"""Hénon's Lyapunov spectra by pynamicalsys, which takes one cell per call."""

import numpy as np
from pynamicalsys import DiscreteDynamicalSystem

_SYSTEM = DiscreteDynamicalSystem(model="henon map")


def spectra(a, b, start, t_max):
    """With its own Jacobian and its quickest method in the plane, over the same steps as ours."""
    return np.array(
        [
            _SYSTEM.lyapunov(start, t_max, parameters, method="ER", transient_time=t_max // 5)
            for parameters in zip(a, b, strict=True)
        ]
    )
