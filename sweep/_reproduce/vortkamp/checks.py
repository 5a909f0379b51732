"""The paper's claims, computed."""

from collections.abc import Iterator

import numpy as np

import sweep
from sweep._reproduce.claims import Claim, listed, number, shares, statement
from sweep._reproduce.lab import Lab, is_in, outcomes, paired
from sweep._reproduce.vortkamp import cases, theorems
from sweep._reproduce.vortkamp.cases import LASTING, MODEL, STARTS

_BASINS = (
    ("Fig. 4b", 0.87, 0.01, 2000, {"both high", "extinct", "x high", "y high"}, "smooth"),
    ("Fig. 4d", 0.887, 0.01, 2000, {"extinct", "x high", "y high"}, "fractal"),
    ("Fig. 4f", 0.888, 0.01, 2000, {"extinct"}, ""),
    ("Fig. 5a", 0.89, 0.19, LASTING, {"both high", "extinct"}, ""),
    ("Fig. 5b", 0.89, 0.186, LASTING, {"extinct"}, ""),
    ("Fig. 6a", 0.87, 0.23, 1000, {"both high", "extinct"}, "smooth"),
    ("Fig. 6b", 0.887, 0.23, 1000, {"both high", "extinct"}, "fractal"),
    ("Fig. 7a", 0.87, 0.1, LASTING, {"both high", "extinct"}, ""),
    ("Fig. 7b", 0.884, 0.1, LASTING, {"extinct"}, ""),
)


def claims(lab: Lab) -> Iterator[Claim]:
    for part in (
        theorems.one_patch,
        theorems.weak_coupling,
        _cycles,
        _regions,
        _basins,
        _lifetimes,
    ):
        yield from part(lab)


def _cycles(lab: Lab) -> Iterator[Claim]:
    count = cases.plane(lab, cases.SIX, 2000, 100, "basin").sizes["attractor"]
    yield statement("Fig. 2", "attractors at r = 0.63, d = 0.01", "6", str(count), count == 6)
    six = lab.run(MODEL, cases.SIX | paired(STARTS, cases.SIX_STARTS), 2000, "period", "basin")
    periods, distinct = six.period.values[3:].tolist(), np.unique(six.basin).size
    yield statement(
        "Fig. 2",
        "what the six starts reach",
        "6 attractors; periods 4, 4, 2 in (d) to (f)",
        f"{distinct} attractors; periods {listed(periods)}",
        distinct == 6 and periods == [4, 4, 2],
    )

    values = {"r": np.arange(0.4825, 0.68, 0.005), "d": 0.03}
    values |= {"x0": np.linspace(0.7, 1.15, 10), "y0": np.linspace(0.72, 1.17, 10)}
    table = lab.run(MODEL, values, 5000, "basin").attractor_period
    both = table.r[(table == 2).sum("attractor") > 1]
    lo, hi = float(both.min()), float(both.max())
    verdict = "yes" if lo < 0.51 and hi > 0.64 else "in part" if lo < 0.65 and hi > 0.5 else "no"
    subject = "r at which 2-cycles in and out of phase coexist, d = 0.03"
    yield Claim("Sec. 3.2.2", subject, "0.5 to 0.65", f"{lo:.2f} to {hi:.2f}", verdict)


def _regions(lab: Lab) -> Iterator[Claim]:
    rates = [0.3, 0.5, 0.63, 0.8]
    regimes = cases.from_random_starts(lab, {"r": rates, "d": np.arange(61) / 1000}, 2000)
    edge = regimes.d.where(is_in(regimes, "x_high", "y_high").any("sample")).max("d").values
    computed = f"up to d = {listed(edge)} at r = {listed(rates)}"
    holds = (edge < regimes.d.values[-1]).all()
    yield statement("Fig. 3, I", "asymmetric attractors", "at small d only", computed, holds)

    values = {"r": [0.881, 0.887, 0.9, 0.95, 1.0], "d": np.arange(101) / 200}
    regimes = cases.from_random_starts(lab, values, LASTING)
    weak = regimes.d[is_in(regimes, "x_high", "y_high").any(["r", "sample"])]
    subject = "beyond r_th, asymmetry prevents extinction up to d"
    yield number("Fig. 3, II", subject, "0.05", float(weak.max()))
    # One or two survivors in a hundred can be lucky transients.
    strong = (is_in(regimes, "both_high").sum("sample") > 2).any("r").sel(d=slice(0.15, None))
    for end, printed, d in (("from", "0.19", np.min), ("up to", "0.28", np.max)):
        subject = f"beyond r_th, alternation prevents extinction {end} d"
        yield number("Fig. 3, III", subject, printed, d(strong.d.values[strong.values]))

    cycles = sweep.equilibria(MODEL, {"r": 0.94, "d": 0.084}, period=4)
    count = int(cycles.stable.sum())
    yield statement(
        "Sec. 3.3.3",
        "persistence beyond r_th for d from 0.05 to 0.19",
        "none",
        f"in small islands: {count} stable 4-cycle at r = 0.94, d = 0.084" if count else "none",
        count == 0,
    )


def _basins(lab: Lab) -> Iterator[Claim]:
    for where, r, d, t_max, printed, boundary in _BASINS:
        result = cases.plane(lab, {"r": r, "d": d}, t_max, 100, "regime")
        found = {name: share for name, share in outcomes(result).items() if share >= 0.001}
        subject = f"fates at r = {r}, d = {d}"
        yield statement(where, subject, listed(sorted(printed)), shares(found), {*found} == printed)
        if boundary:
            alpha = float(sweep.uncertainty_exponent(result, pairs=500, device=lab.device).alpha)
            holds = alpha > 0.8 if boundary == "smooth" else alpha < 0.2
            computed = f"uncertainty exponent {alpha:.2f}"
            yield statement(where, "the boundaries between them", boundary, computed, holds)


def _lifetimes(lab: Lab) -> Iterator[Claim]:
    result = cases.plane(lab, cases.GHOST, 2000, 200, "extinction_time")
    times, lifetime = result.extinction_time.values, float(sweep.survival(result).mean_lifetime)
    alive = np.isinf(times).mean()
    yield statement(
        "Fig. 8",
        "times to extinction",
        "from about 0 to over 2000",
        f"from {times.min():.0f}; {alive:.0%} over 2000; mean lifetime {round(lifetime, -1):.0f}",
        times.min() < 20 and alive > 0,
    )
    times = cases.switching_ensemble(lab).values
    median, mean, most = (f"{round(f(times), -2):,.0f}" for f in (np.median, np.mean, np.max))
    yield Claim(
        "Fig. 9",
        "lifetime of one orbit",
        "over 46,000",
        f"starts within 1e-12 of it: median {median}, mean {mean}, longest {most}",
        "depends on rounding",
    )
