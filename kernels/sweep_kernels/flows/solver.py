"""Step-size control. Nothing in it depends on the unit of time."""

import functools
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from sweep_kernels.flows.jumps import Jumps
from sweep_kernels.flows.kinks import only_kinks
from sweep_kernels.flows.methods import METHODS
from sweep_kernels.flows.resets import Resets
from sweep_kernels.flows.switches import Switches
from sweep_kernels.flows.walker import Attempt, Walker, bounded, hermite, interpolate, rarely
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics import linalg
from sweep_kernels.numerics.linalg import Matrix
from sweep_kernels.numerics.vectors import every, largest, some, total, zero_of
from sweep_kernels.orbits.scales import above_rounding, grown, tiny, units

__all__ = ["Attempt", "Solver", "Walker", "hermite", "interpolate"]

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
_UNDER_WAY = 24
"""The attempts after which a state that started from zero has shown whether it is real."""
_LARGEST_NOISE = 4
"""In units of the largest state's rounding: what a step adds to a state whose terms cancel."""
_AT_JUMP = 30
"""How much more than its estimate a step's error is taken to be across a jump in the rates."""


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

    @functools.cached_property
    def jumps(self) -> Jumps | None:
        switches = Switches.of(self.system, self.system.programs.equations)
        states = len(self.system.state_lengths)
        if not switches or only_kinks(switches.program, states, switches.kinds):
            return None
        return Jumps(self.system, switches, self.rtol)

    @functools.cached_property
    def resets(self) -> Resets | None:
        given = self.system, self.field, self.tolerance, self.rtol
        return Resets(*given) if self.system.programs.resets else None

    @property
    def has_events(self) -> bool:
        return bool(self.resets and self.resets.events)

    @property
    def smooth(self) -> bool:
        return not (self.resets or self.jumps)

    def ends(self, attempt: Attempt) -> list[Vector]:
        """The states at the end of a step: in a model with resets, before and after them."""
        return [self.system.confine(attempt.after)] * bool(self.resets) + [attempt.taken.x]

    def field(self, t: Array, x: Vector, p: Vector) -> Vector:
        return bounded(self.system, lambda v: self.system.equations(t, v, p), x)

    def step(
        self, t: Array, x: Vector, f: Vector, h: Array, p: Vector, sides: Vector = ()
    ) -> tuple[Vector, ...]:
        """The state, the rates and the error after a step. With `sides`, it slides."""

        def field(s: Array, v: Vector) -> Vector:
            jumps = self.jumps if sides else None
            return pin(jumps.sliding_field(s, v, p, sides) if jumps else self.field(s, v, p))

        pin = self.system.pin
        return pin(METHODS[self.method](field, pin, t, x, f, h))

    def _slid(
        self, walker: Walker, h: Array, p: Vector, step: tuple[Vector, ...]
    ) -> tuple[Vector, ...]:
        """A plain `step`, done again in the lanes that slide."""
        if not self.jumps:
            return step
        given = walker.t, walker.x, walker.f, h, p, walker.sides
        return rarely(self.system, self.jumps.slides(walker.sides), lambda: self.step(*given), step)

    def hop(self, walker: Walker, h: Array, p: Vector) -> Vector:
        """The state after a step of the given length, which meets no reset."""
        return self._slid(walker, h, p, self.step(walker.t, walker.x, walker.f, h, p))[0]

    def begin(self, t: Array, h: Array, x: Vector, size: Vector, p: Vector) -> Walker:
        zero = zero_of(x)
        tally = self.resets.tally(t + zero) if self.resets else ()
        walker = Walker(t + zero, h + zero, x, self.field(t + zero, x, p), size, zero, zero, tally)
        # To move it onto its switch again would make the orbit depend on where blocks end.
        return self._guided(walker, p)._replace(x=x)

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
        attempt, turning = self._plain(walker, p, end, longest, tangents)
        resets, jumps, before, due = self.resets, self.jumps, attempt.after, None
        if resets and resets.events:
            attempt, before, due = resets.events.cut(walker, attempt, p, turning)
        if jumps and tangents:
            kicked, lost = jumps.saltation(walker, attempt, before, p)
            attempt = attempt._replace(tangents=kicked, blind=lost | jumps.slides(walker.sides))
        if resets:
            attempt = resets.applied(walker, attempt, p, before, due)
        if self.smooth:
            return attempt
        tangents = tuple(jnp.where(attempt.blind, jnp.nan, v) for v in attempt.tangents)
        return attempt._replace(tangents=tangents, taken=self._guided(attempt.taken, p))

    def _guided(self, walker: Walker, p: Vector) -> Walker:
        if not self.jumps:
            return walker
        walker, torn = self.jumps.guided(walker, p, walker.h if self.method == "rk4" else 0)
        return walker._replace(spent=walker.spent + torn * _STALL_COST)

    def _plain(
        self, walker: Walker, p: Vector, end: Array, longest: Array, tangents: Matrix
    ) -> tuple[Attempt, tuple[Matrix, ...]]:
        """The step up to any pulse, the first tangents, and their rates at both its ends."""
        system, (t, wish, x, f, size, spent, turn, *_) = self.system, walker
        stop, adaptive = end, self.method != "rk4"
        if system.forced:
            period = system.forcing_period(x, p)
            stop = jnp.minimum(end, next_strobe := (turn + 1) * period)
            longest = jnp.minimum(longest, period / _STEPS_PER_PERIOD) if adaptive else longest
        stop = self.resets.stop(t, x, p, stop) if self.resets else stop
        wish = jnp.minimum(wish, longest)
        lands = wish * (1 + _STRETCH) >= stop - t
        h = system.pin(jnp.where(lands, stop - t, wish))

        def from_(v: Vector) -> tuple[Vector, tuple[Vector, ...]]:
            return (first := self.field(t, v, p)), self.step(t, v, first, h, p)

        turning: tuple[Matrix, ...] = ()
        if tangents:
            (_, step), (at_start, (images, at_end, slips)) = linalg.push(from_, x, tangents)
            turning, tangents = (tangents, at_start, at_end), images
        else:
            step, slips = self.step(t, x, f, h, p), ()
        after, rates, error = self._slid(walker, h, p, step)

        allowed = zip(error, self.tolerance(x, size), after, strict=True)
        square = total((e / jnp.maximum(a, self.rtol * jnp.abs(v))) ** 2 for e, a, v in allowed)
        square = square / system.size
        slip = self._slip(tangents, slips, size) if tangents else 0
        if jumps := self.jumps:
            slides = jumps.slides(walker.sides)
            crosses = some([jnp.abs(jumps.pieces(t, x, p) - jumps.pieces(t + h, after, p)) > 0])
            stricter = min(max(self.rtol / (_AT_JUMP**2 * system.eps), 1), _AT_JUMP)
            square = jnp.where(crosses & ~slides, stricter**2 * square, square)
            slip = jnp.where(slides, 0, slip)
        square = jnp.maximum(square, slip) if tangents else square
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
        taken = walker._replace(
            t=now,
            h=longer if adaptive else jnp.full_like(h, longest),
            x=state,
            f=rates,
            size=grown(system, self._sized(walker), state),
            spent=spent,
            turn=turn + strobe,
        )
        refused = walker._replace(h=shorter if adaptive else 0 * h, spent=spent)
        quiet = jnp.zeros_like(h), jnp.zeros_like(lands)
        return Attempt(fine, h, after, rates, tangents, strobe, taken, refused, *quiet), turning

    def stuck(self, walker: Walker, budget: Array) -> Array:
        return (walker.spent >= budget) | ~(walker.h > tiny(self.dtype))

    def _sized(self, walker: Walker) -> Vector:
        """A state that is only rounding gets a size whose tolerance that rounding can meet."""
        if self.system.size == 1:
            return walker.size
        share = min(_LARGEST_NOISE * self.system.eps / (_ABSOLUTE * self.rtol), 1)
        return above_rounding(self.system, walker.size, share, walker.spent >= _UNDER_WAY)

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
