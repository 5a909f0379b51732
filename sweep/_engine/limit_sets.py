"""Verifies a flow's equilibria and cycles. Both give lanes that `Dynamics.accept` can record."""

from collections.abc import Iterator

import numpy as np

from sweep._engine.dynamics import wrapped
from sweep._engine.fate import Fate
from sweep._engine.integration import Integrator
from sweep._engine.lanes import Lanes
from sweep_kernels.flows import probes
from sweep_kernels.flows.cycles import verify
from sweep_kernels.flows.equilibria import refine
from sweep_kernels.verdicts import Verdict

_PRIMES = 2, 3, 5, 7


def equilibria(integrator: Integrator, lanes: Lanes, fate: Fate) -> Lanes:
    """Judge the equilibrium near each lane by its eigenvalues.

    It is stable for this orbit if the Jacobian changes on the way by less than the damping. An
    orbit rests on an unstable one only if it has no part along an unstable direction: a crawl
    past a saddle has one, however small.
    """
    system = integrator.solver.system
    lanes = lanes.only("x", "p", "size", "extent", "times").run(refine, integrator.solver)
    fate.blind[lanes.cells[lanes["blind"]]] = True
    jacobian = lanes["jacobian"].T.reshape(-1, system.size, system.size).astype(float)
    rows = np.flatnonzero(lanes["found"] & np.isfinite(jacobian).all((1, 2)))
    values, left = np.linalg.eig(jacobian[rows].transpose(0, 2, 1))
    damping = np.nan_to_num(-values.real / np.abs(values))
    margin = system.eps**0.5
    stable = (damping.min(1) > margin) & (lanes["change"][rows] <= damping.min(1) / 2)

    offset, point = (lanes[name].T[rows, :, None].astype(float) for name in ("offset", "point"))
    # A population that underflowed is still there, and could still invade.
    lost = np.array(system.positive)[:, None] & (lanes["x"] == 0) & (lanes["size"] > 0)
    offset[lost.T[rows]] = 1e-200
    rounding = (np.abs(left) * (16 * system.eps * np.abs(point) + margin * np.abs(offset))).sum(1)
    leaving = (damping < -margin) & (np.abs((left * offset).sum(1)) > rounding)
    unstable = (damping < -margin).any(1) & ~leaving.any(1) & lanes["resting"][rows]

    verdict, rate = np.zeros(len(lanes), np.int32), np.zeros(len(lanes), system.dtype)
    verdict[rows] = np.select([stable, unstable], [Verdict.STABLE, Verdict.UNSTABLE])
    rate[rows] = values.real.max(1)
    return lanes.set(
        verdict=verdict, rate=rate, period=np.ones_like(verdict), duration=np.zeros_like(rate)
    )


def cycles(integrator: Integrator, lanes: Lanes, fate: Fate, iterations: int) -> Iterator[Lanes]:
    """Verify the cycles of about `duration` near `x`, and again those that prove shorter."""
    solver = integrator.solver
    while len(lanes):
        lanes = lanes.only("x", "p", "size", "times", "duration")
        lanes = lanes.take(np.argsort(lanes["duration"], kind="stable"))
        lanes = lanes.run(verify, solver, *integrator.limits, iterations)
        verdict, period = lanes["verdict"], lanes["period"]
        fate.blind[lanes.cells[verdict == Verdict.NO_DERIVATIVE]] = True
        covers = _covers(integrator, lanes)
        if solver.system.size <= 2 and not solver.system.forced and not any(solver.system.angles):
            # In the plane a cycle cannot cross itself, however many bumps it has.
            period = np.ones_like(period)
        yield lanes.set(verdict=np.where(covers > 1, Verdict.SHORTER, verdict), period=period)
        duration = (lanes["duration"] / covers).astype(solver.dtype)
        lanes = lanes.alias(x="point").set(duration=duration).take(covers > 1)


def _covers(integrator: Integrator, lanes: Lanes) -> np.ndarray:
    """How many times over each verified cycle goes round a shorter one, or 1."""
    solver, period = integrator.solver, lanes["period"]
    valid = np.isin(lanes["verdict"], [Verdict.STABLE, Verdict.UNSTABLE])
    covers = np.ones(len(lanes), int)
    for factor in sorted({*_PRIMES, *(q for n in np.unique(period[valid]) for q in _factors(n))}):
        # Noise can add to an autonomous cycle's count of loops, so small factors are always tried.
        possible = (period % factor == 0) | (factor in _PRIMES and not solver.system.forced)
        rows = np.flatnonzero(valid & possible & (period >= factor) & (covers == 1))
        if not len(rows):
            continue
        part = lanes.take(rows).alias(x="point", unit="size")
        span = part["duration"] / factor
        part = part.set(span=span, clock=0 * span, since=0 * span)
        part = part.run(probes.outline, solver, *integrator.limits)
        gap = part["x"] - part["point"]
        angles = list(solver.system.angles)
        gap[angles] = wrapped(gap[angles])
        near = np.abs(gap) <= 10 * part["accuracy"] + 0.1 * part["error"]
        covers[rows[near.all(0)]] = factor
    return covers


def _factors(number: int) -> Iterator[int]:
    for factor in range(2, int(number) + 1):
        while number % factor == 0:
            number //= factor
            yield factor
