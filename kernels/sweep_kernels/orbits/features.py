"""What is recorded of a stretch of orbit, for maps and flows alike."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from sweep_kernels.compiler.loops import select
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics.vectors import (
    count,
    dot,
    greater,
    lesser,
    numbered,
    paired,
    total,
    zero_of,
)
from sweep_kernels.orbits.scales import tiny


def generic(index: Any) -> Any:
    """Numbers between 0.5 and 1.5 that no symmetry of a model will make equal, nor their sums.

    From the fifth on, sums of squares can be equal. The sine sets those apart.
    """
    return 0.5 + (0.7548776662466927 * (index + 1) ** 2 + np.sin(np.maximum(index - 3, 0))) % 1


def smooth(system: System, x: Vector) -> Vector:
    """The coordinates of a state, with each angle replaced by its cosine and sine."""
    return tuple(
        part
        for v, turn in zip(x, system.turns, strict=True)
        for part in (system.circle(v, turn) if turn else (v,))
    )


class Averaging(tuple[Array, ...]):
    """A `unit` with which an `Outline` keeps `Moments` too."""


class Moments(NamedTuple):
    """Sums over visits, of offsets from the first. The last part of a vector is the mixture."""

    origin: Vector
    visits: Array
    offsets: Vector
    products: Vector
    triples: Vector

    @classmethod
    def begin(cls, first: Vector) -> "Moments":
        zeros = tuple(map(jnp.zeros_like, first))
        return cls(first, zero_of(first), zeros, zeros, zeros)

    def visit(self, seen: Vector) -> "Moments":
        offset = tuple(map(jnp.subtract, seen, self.origin))
        return Moments(
            self.origin,
            self.visits + 1,
            tuple(map(jnp.add, self.offsets, offset)),
            tuple(s + d * offset[-1] for s, d in zip(self.products, offset, strict=True)),
            tuple(s + d * offset[-1] ** 2 for s, d in zip(self.triples, offset, strict=True)),
        )

    def averages(self) -> Vector:
        """The features' means, then their covariances with the mixture and with its square.

        The last tell apart two sets that an exchange of states takes into each other.
        """
        first, second, third = ([v / self.visits for v in sums] for sums in self[2:])
        mean, square = first[-1], second[-1]
        rows = list(zip(first, second, third, strict=True))
        return (
            *map(jnp.add, self.origin, first),
            *(b - a * mean for a, b, _ in rows),
            *(c - 2 * mean * b + a * (2 * mean**2 - square) for a, b, c in rows),
        )


class Outline(NamedTuple):
    """The least and greatest value of each feature so far, and the state at the tip.

    The features are the states, the cosine and sine of each angle, and last a generic mixture of
    them all, each divided by its `unit`. The tip is where that mixture is greatest. The extremes
    do not depend on where an attractor was entered, and the mixture tells mirror images and phase
    shifts apart.
    """

    lo: Vector
    hi: Vector
    tip: Vector
    moments: Moments | None = None

    @classmethod
    def begin(cls, system: System, x: Vector, unit: Vector) -> "Outline":
        first = _features(system, x, unit)
        return cls(first, first, x, Moments.begin(first) if isinstance(unit, Averaging) else None)

    def visit(self, system: System, x: Vector, unit: Vector) -> "Outline":
        seen = _features(system, x, unit)
        return Outline(
            tuple(map(lesser, self.lo, seen)),
            tuple(map(greater, self.hi, seen)),
            select(seen[-1] > self.hi[-1], x, self.tip),
            self.moments and self.moments.visit(seen),
        )


def _features(system: System, x: Vector, unit: Vector) -> Vector:
    circle, states = circles(system, x), list(zip(x, unit, system.angles, strict=True))
    plain = [v * (1 / u) for v, u, angle in states if not angle]
    radii = (part for _, u, angle in states if angle for part in paired(u, u))
    mixed = *plain, *(v * (1 / u) for v, u in zip(circle, radii, strict=True))
    return *x, *circle, dot(numbered(generic, mixed), mixed)


def circles(system: System, x: Vector) -> Vector:
    """The cosine and sine of each angle."""
    turns = (system.circle(v, turn) for v, turn in zip(x, system.turns, strict=True) if turn)
    return tuple(part for pair in turns for part in paired(*pair))


class Growth(NamedTuple):
    """A tangent vector carried along an orbit, and what has been summed on the way.

    The sums that are `weighted` use a window that falls smoothly to zero at both ends. On a
    regular orbit such an average converges far faster than a plain one (a weighted Birkhoff
    average), so two of them agree closely only if the orbit has stopped drifting.
    """

    tangent: Vector
    stretch: Array
    weight: Array
    weighted_stretch: Array
    weighted_spread: Array
    lo: Vector
    hi: Vector

    @classmethod
    def begin(cls, system: System, x: Vector, tangent: Vector) -> "Growth":
        zero, first = zero_of(x), smooth(system, x)
        return cls(tangent, zero, zero, zero, zero, first, first)

    def stretched(self, system: System, image: Vector, unit: Vector, window: Array) -> "Growth":
        """Account for the tangent's becoming `image`. `window` is the weight of this step."""
        image = system.pin(image)
        scaled = tuple(v * (1 / u) for v, u in zip(image, unit, strict=True))
        # One step can shrink a tangent so much that its square would underflow.
        rough = total(map(jnp.abs, scaled))
        lost, inverse = rough < tiny(system.dtype), 1 / rough
        scaled = tuple(v * inverse for v in scaled)
        length = jnp.where(lost, tiny(system.dtype), rough * jnp.sqrt(dot(scaled, scaled)))
        length = system.pin(length)
        log, shrink = system.elementary("log")(length), 1 / length
        tangent = select(lost, first_tangent(unit), tuple(v * shrink for v in image))
        return self._replace(
            tangent=tangent,
            stretch=self.stretch + log,
            weighted_stretch=self.weighted_stretch + window * log,
        )

    def visit(
        self, system: System, x: Vector, origin: Vector, unit: Vector, weight: Array
    ) -> "Growth":
        here, there = smooth(system, x), smooth(system, origin)
        lengths = [
            length
            for u, angle in zip(unit, system.angles, strict=True)
            for length in ((1.0, 1.0) if angle else (u,))
        ]
        offset = tuple((a - b) * (1 / u) for a, b, u in zip(here, there, lengths, strict=True))
        return self._replace(
            weight=self.weight + weight,
            weighted_spread=self.weighted_spread + weight * dot(offset, offset),
            lo=tuple(map(lesser, self.lo, here)),
            hi=tuple(map(greater, self.hi, here)),
        )


def first_tangent(unit: Vector) -> Vector:
    """A tangent of length 1 that lies in no invariant line."""
    length = np.linalg.norm(generic(np.arange(count(unit))))
    parts = numbered(lambda i: (-1) ** i * generic(i) / length, unit)
    return tuple(u * part for u, part in zip(unit, parts, strict=True))


def window(progress: Array) -> Array:
    """The weight at `progress`, from 0 to 1, through a weighted average."""
    return (4 * progress * (1 - progress)) ** 4
