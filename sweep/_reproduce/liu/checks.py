"""The paper's claims, computed."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import sweep
from sweep._reproduce.claims import Claim, listed, number, shares, statement
from sweep._reproduce.lab import Lab, Params, is_in, meaning
from sweep._reproduce.liu import cases
from sweep._reproduce.liu.cases import MODEL, START, STEPS

_BOTH_PRESENT = {"H": (0.01, 20), "P": (0.01, 20)}


def claims(lab: Lab) -> Iterator[Claim]:
    for part in (_stability, _along_c, _along_a, _along_k, _along_r, _coexistence, _alternation):
        yield from part(lab)


def _scan(lab: Lab, name: str, lo: float, hi: float, step: float, **params: float) -> xr.Dataset:
    """What the paper's start does along one parameter."""
    axis = np.linspace(lo, hi, round((hi - lo) / step) + 1)
    return lab.run(MODEL, {name: axis, **params, **START}, STEPS, "period", "lyapunov", "regime")


def _values(found: xr.DataArray) -> np.ndarray:
    """The values of a scan's parameter at which `found` is true."""
    return found[found.dims[0]].values[found.values]


def _changes(params: Params, period: int = 1) -> np.ndarray:
    """Where a cycle or equilibrium with both species gains or loses stability."""
    found = sweep.stability_changes(MODEL, params, period=period, box=_BOTH_PRESENT)
    return found.value.values[found.stable_side != "neither"]


def _stability(lab: Lab) -> Iterator[Claim]:
    found = sweep.equilibria(MODEL, {"a": 0.35})
    origin = str(found.stability.values[0])
    yield statement("Sec. 3", "total extinction", "stable", origin, origin == "stable")
    count = found.sizes["equilibrium"]
    alone = listed(found.states.values[1:, 0][found.states.values[1:, 1] == 0], "g")
    computed = f"{count}: also the host alone, at H = {alone}"
    yield statement("Sec. 3", "equilibria with no negative density", "2", computed, count == 2)

    inner = found.isel(equilibrium=found.states.sel(state="P").values.argmax())
    values = inner.eigenvalues.values
    trace, determinant = values.sum().real, values.prod().real
    met = 4 * determinant < trace**2 < 4 * determinant + 4
    yield statement(
        "Eq. 9",
        "4C < B² < 4C + 4 as a test of the equilibrium",
        "implies stability",
        f"{'met' if met else 'not met'} at a = 0.35, with eigenvalues {listed(values.real, '.3f')}",
        inner.stable or not met,
    )


def _along_c(lab: Lab) -> Iterator[Claim]:
    events = {"period 4 to 8": "0.02913", "period 8 to 4": "0.05315", "period 4 ends": "0.05688"}
    for (event, printed), c in zip(events.items(), _changes({"c": (0.02, 0.06)}, 4), strict=True):
        yield number("Fig. 2", f"c: {event}", printed, c, 5)
    five = _values(_scan(lab, "c", 0.123, 0.124, 1e-5).period == 5)
    yield number("Fig. 2", "c: period 5 begins", "0.12352", five[0])
    gone = _values(~is_in(_scan(lab, "c", 0.159, 0.16, 1e-5).regime, "both"))
    yield number("Fig. 2", "c: the parasitoid dies out", "0.15964", gone[0])
    status = _scan(lab, "c", 0, 0.16, 0.001).status
    chaotic = int(is_in(status, "chaotic").sum())
    computed = f"at {chaotic} of {status.size} values"
    yield statement("Fig. 2", "c: chaos", "none", computed, chaotic == 0)


def _along_a(lab: Lab) -> Iterator[Claim]:
    low = _scan(lab, "a", 0.2, 0.2, 1).squeeze()
    computed = f"{meaning(low.regime)}, period {int(low.period)} at a = 0.2"
    holds = is_in(low.regime, "host_only") and low.period == 3
    yield statement("Fig. 3", "small a", "host only, period 3", computed, holds)
    scan = _scan(lab, "a", 0.33, 0.37, 1e-4)
    yield number("Fig. 4a", "a: chaos begins", "0.3335", _values(is_in(scan.status, "chaotic"))[0])
    gained, lost = _changes({"a": (0.3, 2.2)})
    yield number("Fig. 4a", "a: the equilibrium becomes stable (flip)", "0.4134", gained)
    yield number("Fig. 3", "a: it loses stability (Neimark-Sacker)", "1.6362", lost, 7)
    period = int(_scan(lab, "a", 2.2003, 2.2003, 1).period[0])
    yield statement("Fig. 4b", "period at a = 2.2003", "5", str(period), period == 5)
    locked = _values(_scan(lab, "a", 2.385, 2.4, 1e-4).period == 9)
    yield number("Fig. 4c", "a: the next sudden change (to period 9)", "2.394", locked[0])

    chaos = [
        float(is_in(_scan(lab, "a", 0.01, 4, 0.01, **params).status, "chaotic").mean())
        for params in (cases.NO_ALLEE, {})
    ]
    computed = f"{chaos[0]:.1%} of a in (0, 4] without, {chaos[1]:.1%} with"
    subject = "the range of chaos under the Allee effect"
    yield statement("Figs. 1, 3", subject, "smaller", computed, chaos[1] < chaos[0])


def _along_k(lab: Lab) -> Iterator[Claim]:
    gained, lost = _changes({"k": (0.2, 1.6)})
    yield number("Fig. 5", "k: the equilibrium becomes stable (flip)", "0.2568", gained)
    yield number("Fig. 5", "k: it loses stability (Neimark-Sacker)", "1.4349", lost, 7)
    scan = _scan(lab, "k", 1.86, 1.92, 1e-4)
    periods = list(dict.fromkeys(scan.period.values[scan.period > 9].tolist()))
    holds = {50, 41, 32} <= {*periods}
    yield statement("Fig. 5", "k: locked periods", "50, 41, 32 and others", listed(periods), holds)
    gone = _values(~is_in(scan.regime, "both"))
    yield number("Fig. 5", "k: the parasitoid dies out", "1.9147", gone[0])


def _along_r(lab: Lab) -> Iterator[Claim]:
    scan = _scan(lab, "r", 3.15, 3.17, 1e-4)
    window = _values((scan.period > 0) | is_in(scan.status, "chaotic"))
    yield number("Fig. 7b", "r: the window of other attractors begins", "3.1563", window[0])
    yield number("Fig. 7b", "r: it ends", "3.1683", window[-1])
    alive = _values(is_in(_scan(lab, "r", 3.22, 3.29, 2e-4).regime, "both"))
    # The gap is broken only by single values, so it runs between the stretches of survival.
    stretches = alive[:-1][np.diff(alive) < 3e-4]
    gap = np.diff(stretches).argmax()
    yield number("Fig. 7c", "r: extinction begins", "3.231", stretches[gap], 4)
    yield number("Fig. 7c", "r: it ends", "3.2812", stretches[gap + 1], 4)
    rates = [3.27136, 3.27137]
    values = {"r": rates, **START, "H0": sweep.uniform(START["H0"], START["H0"] + 1e-12)}
    times = lab.run(MODEL, values, 10 * STEPS, "extinction_time", samples=500).extinction_time
    died, median = float(np.isfinite(times.values).mean()), round(float(times.median()), -2)
    computed = f"{died:.0%} of starts within 1e-12 die out, half of them by step {median:,.0f}"
    yield statement("Fig. 7c", f"the orbit at r = {listed(rates)}", "chaotic", computed, not died)


def _coexistence(lab: Lab) -> Iterator[Claim]:
    allee, three, two = cases.COEXISTING
    for where, params, t_max, printed in (
        ("Fig. 8a", allee, STEPS, ["extinct", "period 5", "quasiperiodic"]),
        ("Fig. 8b", three, cases.SETTLED, ["extinct", "quasiperiodic", "chaotic"]),
        ("Fig. 8c", two, cases.SETTLED, ["extinct", "chaotic"]),
        ("Fig. 9a", cases.NO_ALLEE, STEPS, ["fixed point", "period 4"]),
        ("Fig. 9d", allee, STEPS, ["extinct", "period 5"]),
    ):
        result = cases.basins(lab, params, 60, t_max)
        names, fractions = cases.attractor_names(result), sweep.basin_fractions(result).fraction
        subject = f"attractors at {listed(f'{k} = {v:g}' for k, v in params.items())}"
        computed = shares(dict(zip(names, fractions.values, strict=True)))
        yield statement(where, subject, listed(printed), computed, sorted(names) == sorted(printed))


def _alternation(lab: Lab) -> Iterator[Claim]:
    orbit = sweep.trajectory(MODEL, cases.ALTERNATING | START, t_max=1200)
    repeats = abs(orbit.P - orbit.P.shift(time=4)) < 0.01
    left = int(orbit.time[repeats].max())
    period = int(lab.run(MODEL, cases.ALTERNATING | START, STEPS, "period").period)
    yield statement(
        "Fig. 10",
        "the orbit's period",
        "4, and 8 after about 700 steps",
        f"4 (to 0.01) until step {left}, then {period}",
        period == 8 and abs(left - 700) < 70,
    )
    passed = cases.passed_saddle(orbit)
    multipliers = listed(passed.eigenvalues.values.real, ".3f")
    computed = f"{passed.stability.item()}, with multipliers {multipliers}"
    yield statement("Fig. 10", "that 4-cycle", "an attractor", computed, passed.stable)
    subject = "intermittency and supertransients without the Allee effect"
    yield Claim("Sec. 5", subject, "occur", "the paper gives no parameters", "not checked")
