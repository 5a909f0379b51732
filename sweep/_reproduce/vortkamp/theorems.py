"""The claims about one patch, and about two that are hardly coupled."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Polynomial

import sweep
from sweep._reproduce.claims import Claim, listed, number, points, statement
from sweep._reproduce.lab import Lab, centres, is_in
from sweep._reproduce.vortkamp import cases
from sweep._reproduce.vortkamp.cases import MODEL, ONE_PATCH, A


def one_patch(lab: Lab) -> Iterator[Claim]:
    r_th = cases.r_threshold()
    yield number("Fig. 1", "r_th, at which f(f(D)) = A", "0.88", r_th, 10)

    x0 = np.linspace(0.7, 0.8, 10_001)
    peak = x0[sweep.trajectory(ONE_PATCH, {"r": r_th, "x0": x0}, t_max=1).x[:, 1].values.argmax()]
    formula = f"{cases.critical_point(r_th):.5f}"
    yield number("App. A", "the formula for the critical point D, at r_th", formula, peak)

    rates = np.append(np.linspace(0.3, 1, 15), [r_th - 1e-3, r_th + 1e-3])
    values = {"r": rates, **centres(["x0"], 0, 2, 400)}
    persists = is_in(lab.run(ONE_PATCH, values, cases.LASTING, "regime").regime, "high").values
    between = (sweep.trajectory(ONE_PATCH, values, t_max=1).x >= A).all("time").values
    predicted = between & np.array([[cases.margin(r) > 0] for r in rates])
    right = int((persists == predicted).sum())
    yield statement(
        "Theorem 2",
        "who persists in one patch",
        "starts from A to its upper preimage if f(f(D)) > A, else almost none",
        f"true of {right} of {persists.size} pairs of r and start",
        right == persists.size,
    )

    largest = max(_schwarzian(r, values["x0"]).max() for r in rates)
    subject = "the Schwarzian derivative of f"
    yield statement("App. A", subject, "negative", f"at most {largest:.3g} there", largest < 0)


def _schwarzian(r: float, x: np.ndarray) -> np.ndarray:
    """Every derivative of x exp(g) is a polynomial times exp(g), which cancels."""
    slope = (r * Polynomial([1, -1]) * Polynomial([-1, 1 / A])).deriv()
    factors = [Polynomial([0, 1])]
    for _ in range(3):
        factors.append(factors[-1].deriv() + slope * factors[-1])
    first, second, third = (factor(x) for factor in factors[1:])
    return third / first - 1.5 * (second / first) ** 2


def weak_coupling(lab: Lab) -> Iterator[Claim]:
    found = sweep.equilibria(MODEL, {"r": 0.3, "d": 0})
    count, stable = found.sizes["equilibrium"], found.states[found.stable].values
    yield statement(
        "Sec. 3.1",
        "equilibria at d = 0 and small r",
        "9, of which 4 are stable",
        f"{count} at r = 0.3; stable are {points(stable)}",
        (count, len(stable)) == (9, 4),
    )

    rates = [0.3, 0.55, 0.748, 0.63]
    periods = lab.run(ONE_PATCH, {"r": rates, "x0": 0.75}, 5000, "period").period.values
    result = cases.plane(lab, {"r": rates, "d": 1e-4}, 5000, 80, "basin")
    counts = (~is_in(result.attractor_status, "not_computed")).sum("attractor").values
    yield statement(
        "Theorem 1 (i)",
        "attractors at small d, if one patch has period n",
        "n + 3",
        f"{listed(counts)} for n = {listed(periods)} (d = 0.0001; r = {listed(rates)})",
        np.array_equal(counts, periods + 3),
    )
    share = float((result.basin >= 0).mean())
    subject = "starts that reach one of them"
    yield statement("Theorem 1 (ii)", subject, "almost all", f"{share:.2%}", share > 0.999)
    subject = "period of one patch at r = 0.63"
    yield statement("Sec. 3.2", subject, "4", str(periods[-1]), periods[-1] == 4)
