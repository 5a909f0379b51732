"""Step-size control. Nothing in it depends on the unit of time."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import select
from sweep_kernels.flows.methods import METHODS
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics import linalg
from sweep_kernels.numerics.linalg import Matrix
from sweep_kernels.numerics.vectors import every, largest, total, zero_of
from sweep_kernels.orbits.scales import grown, tiny, units

_STALL_COST = 100
"""In attempts. A step too short to move the clock may be a blow-up on its way, but not for long."""
_ABSOLUTE = 1e-2
"""Without `atol`: the share of a state's size below which its error stops being relative."""
_STRETCH = 1e-3
"""A step grows by up to this share in order to land, rather than leave a sliver."""
_STEPS_PER_PERIOD = 8
"""The fewest in a forcing period, so that none passes over a season."""
_SAFETY, _MOST_GROWTH, _MOST_SHRINKING = 0.9, 5, 0.2
"""The usual bounds of a step-size controller (Hairer, Norsett and Wanner)."""
_BLIND_SHRINKING = 0.3
"""For a step that failed with a small error: it gave NaN or a negative population."""
_TANGENT_RTOL, _FINEST_TANGENT_RTOL = 10, 1e-9
"""Tangents get a multiple of `rtol`, since multipliers need fewer digits than states."""


class Walker(NamedTuple):
    """A lane in motion. `f` holds the rates at `x`, and `spent` counts attempted steps.

    `turn` is the number of whole forcing periods behind it.
    """

    t: Array
    h: Array
    x: Vector
    f: Vector
    size: Vector
    spent: Array
    turn: Array


class Attempt(NamedTuple):
    """A step of length `h` that may be taken. `after` is where it leads, not yet wrapped."""

    good: Array
    h: Array
    after: Vector
    rates: Vector
    tangents: Matrix
    strobe: Array
    taken: Walker
    refused: Walker

    def outcome(self) -> Walker:
        return select(self.good, self.taken, self.refused)


@dataclass(frozen=True)
class Solver:
    """A system with a method and its tolerances. With `atol` None, it follows each state's size."""

    system: System
    method: str
    rtol: float
    atol: float | None

    @property
    def dtype(self) -> str:
        return self.system.dtype

    def field(self, t: Array, x: Vector, p: Vector) -> Vector:
        """The rates. A population is never read below zero, and cannot fall from there."""
        positive = self.system.positive
        x = tuple(jnp.where(v < 0, 0, v) if on else v for v, on in zip(x, positive, strict=True))
        return tuple(
            jnp.where((v <= 0) & (rate < 0), 0, rate) if on else rate
            for v, rate, on in zip(x, self.system.equations(t, x, p), positive, strict=True)
        )

    def step(self, t: Array, x: Vector, f: Vector, h: Array, p: Vector) -> tuple[Vector, ...]:
        pin = self.system.pin
        return pin(METHODS[self.method](lambda s, v: pin(self.field(s, v, p)), pin, t, x, f, h))

    def begin(self, t: Array, h: Array, x: Vector, size: Vector, p: Vector) -> Walker:
        zero = zero_of(x)
        return Walker(t + zero, h + zero, x, self.field(t + zero, x, p), size, zero, zero)

    def tolerance(self, x: Vector, size: Vector) -> Vector:
        """The error allowed in a step. A population's is purely relative, unless it is zero."""
        absolute: list[Array | float] = [self.atol or 0.0] * len(x)
        if self.atol is None:
            # It shrinks as the whole state does, so that a far start does not blur the end.
            unit = units(size)
            shrink = largest(jnp.abs(v) / u for v, u in zip(x, unit, strict=True))
            share = jnp.maximum(_ABSOLUTE * self.rtol * shrink, self.system.eps)
            absolute = [share * u for u in unit]
        return tuple(
            self.rtol * jnp.abs(v)
            + (jnp.where(v == 0, a, 0) if on else a)
            + tiny(self.dtype) * 1e-5
            for v, a, on in zip(x, absolute, self.system.positive, strict=True)
        )

    def attempt(
        self, walker: Walker, p: Vector, end: Array, longest: Array, tangents: Matrix = ()
    ) -> Attempt:
        """Try a step toward `end`. A forced system also lands on each multiple of its period.

        `tangents` are carried through the very same step, and their error counts too.
        """
        system, (t, wish, x, f, size, spent, turn) = self.system, walker
        stop, adaptive = end, self.method != "rk4"
        if system.forced:
            period = system.forcing_period(x, p)
            stop = jnp.minimum(end, next_strobe := (turn + 1) * period)
            longest = jnp.minimum(longest, period / _STEPS_PER_PERIOD) if adaptive else longest
        wish = jnp.minimum(wish, longest)
        lands = wish * (1 + _STRETCH) >= stop - t
        h = system.pin(jnp.where(lands, stop - t, wish))
        if tangents:
            (after, rates, error), (tangents, _, slips) = linalg.push(
                lambda v: self.step(t, v, self.field(t, v, p), h, p), x, tangents
            )
        else:
            (after, rates, error), slips = self.step(t, x, f, h, p), ()

        allowed = zip(error, self.tolerance(x, size), after, strict=True)
        square = total((e / jnp.maximum(a, self.rtol * jnp.abs(v))) ** 2 for e, a, v in allowed)
        square = square / system.size
        if tangents:
            square = jnp.maximum(square, self._slip(tangents, slips, size))
        fine = (square <= 1) & every(jnp.isfinite(v + r) for v, r in zip(after, rates, strict=True))
        populations = [v for v, on in zip(after, system.positive, strict=True) if on]
        if adaptive and populations:
            fine &= every(v >= 0 for v in populations)

        fine = system.pin(fine)
        # In float32, where the logarithm is vectorised: a step size needs no more.
        exponent = -0.5 / METHODS[self.method].order
        factor = _SAFETY * jnp.exp(exponent * jnp.log(square.astype("float32"))).astype(h.dtype)
        longer = jnp.maximum(h * jnp.minimum(factor, _MOST_GROWTH), jnp.where(lands, wish, 0))
        shorter = h * jnp.where(
            factor < _SAFETY, jnp.maximum(factor, _MOST_SHRINKING), _BLIND_SHRINKING
        )
        spent = spent + jnp.where(~lands & (h < system.eps * t), _STALL_COST, 1)
        strobe = lands & (stop >= next_strobe) if system.forced else jnp.zeros_like(lands)
        now = jnp.where(lands, stop, t + h)
        state, rates = system.pin(self._flushed(system.confine(after), rates, now))
        taken = Walker(
            now,
            longer if adaptive else wish,
            state,
            rates,
            grown(system, size, state),
            spent,
            turn + strobe,
        )
        refused = walker._replace(h=shorter if adaptive else 0 * h, spent=spent)
        return Attempt(fine, h, after, rates, tangents, strobe, taken, refused)

    def stuck(self, walker: Walker, budget: Array) -> Array:
        return (walker.spent >= budget) | ~(walker.h > tiny(self.dtype))

    def _slip(self, tangents: Matrix, slips: Matrix, size: Vector) -> Array:
        """The square of the tangents' error, as a share of what they are allowed."""
        lengths, errors = (
            largest(jnp.abs(row).max(0) / u for row, u in zip(matrix, units(size), strict=True))
            for matrix in (tangents, slips)
        )
        # A NaN derivative must not stop the orbit. It shows in the tangents themselves.
        rtol = max(_TANGENT_RTOL * self.rtol, _FINEST_TANGENT_RTOL)
        share = errors / (rtol * lengths + tiny(self.dtype))
        return jnp.where(jnp.isfinite(lengths), share, 0) ** 2

    def _flushed(self, x: Vector, rates: Vector, t: Array) -> tuple[Vector, Vector]:
        """Zero for a population that underflows, or that hits zero before the clock can tick."""
        pairs = []
        for v, rate, on in zip(x, rates, self.system.positive, strict=True):
            gone = (rate < 0) & (v < tiny(self.dtype) - 4 * self.system.eps * t * rate)
            pairs.append((jnp.where(gone, 0, v), jnp.where(gone, 0, rate)) if on else (v, rate))
        return tuple(v for v, _ in pairs), tuple(rate for _, rate in pairs)


def interpolate(walker: Walker, attempt: Attempt, share: Array | float) -> Vector:
    """The state part of the way through a step, by Hermite's cubic."""
    ends = zip(walker.x, attempt.after, walker.f, attempt.rates, strict=True)
    return tuple(hermite(*part, attempt.h, share) for part in ends)


def hermite(a: Array, b: Array, fa: Array, fb: Array, h: Array, share: Array | float) -> Array:
    rise = b - a
    bend = (1 - share) * (h * fa - rise) - share * (h * fb - rise)
    return a + share * (rise + (1 - share) * bend)
