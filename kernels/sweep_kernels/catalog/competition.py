"""Two competitors, each of which lowers the other's carrying capacity."""

from jax import Array

from sweep_kernels.catalog.common import (
    NOT_NEGATIVE,
    POSITIVE,
    THRESHOLD,
    Number,
    both_gone,
    each_gone,
    who_persists,
)
from sweep_kernels.catalog.single import SOURCE, allee_growth, nagumo_growth
from sweep_kernels.model import OdeOptions, ode_model

_OPTIONS: OdeOptions = {
    "positive": ["u", "v"],
    "species": each_gone("u", "v"),
    "regimes": who_persists("u_only", "v_only"),
    "ranges": {"rho": POSITIVE} | dict.fromkeys(("alpha12", "alpha21", "threshold"), NOT_NEGATIVE),
    "source": SOURCE,
}


def _doomed(u: Array, v: Array, t1: Number, t2: Number, *, threshold: Number = THRESHOLD) -> Array:
    return both_gone(u, v, threshold=threshold) & (u < t1) & (v < t2)


_WITH_THRESHOLDS: OdeOptions = {**_OPTIONS, "extinct": _doomed}


@ode_model(**_WITH_THRESHOLDS)
def competition_allee(
    t: Array,
    u: Array,
    v: Array,
    *,
    alpha12: Number = 0.5,
    alpha21: Number = 0.5,
    t1: Number = 0.2,
    t2: Number = 0.2,
    rho: Number = 1.0,
) -> tuple[Array, Array]:
    """Both have Allee thresholds, in the form S. Rebuilt from the paper's description.

    du/dt = K1 S(u, K1, t1),  K1 = 1 - alpha12 v
    dv/dt = rho K2 S(v, K2, t2),  K2 = 1 - alpha21 u
    Extinct when u + v < threshold, u < t1 and v < t2.
    """
    return allee_growth(u, 1 - alpha12 * v, t1), rho * allee_growth(v, 1 - alpha21 * u, t2)


@ode_model(**_WITH_THRESHOLDS)
def competition_nagumo(
    t: Array,
    u: Array,
    v: Array,
    *,
    alpha12: Number = 0.5,
    alpha21: Number = 0.5,
    t1: Number = 0.2,
    t2: Number = 0.2,
    rho: Number = 1.0,
) -> tuple[Array, Array]:
    """Both have Allee thresholds, in the form N.

    du/dt = K1 N(u, K1, t1),  K1 = 1 - alpha12 v
    dv/dt = rho K2 N(v, K2, t2),  K2 = 1 - alpha21 u
    Extinct when u + v < threshold, u < t1 and v < t2.
    """
    return nagumo_growth(u, 1 - alpha12 * v, t1), rho * nagumo_growth(v, 1 - alpha21 * u, t2)


@ode_model(**_OPTIONS)
def competition_logistic(
    t: Array, u: Array, v: Array, *, alpha12: Number = 0.5, alpha21: Number = 0.5, rho: Number = 1.0
) -> tuple[Array, Array]:
    """Lotka-Volterra competition, with no Allee effect.

    du/dt = u (1 - alpha12 v - u)
    dv/dt = rho v (1 - alpha21 u - v)
    """
    return u * (1 - alpha12 * v - u), rho * v * (1 - alpha21 * u - v)
