"""A map behind `orbits.walks.Walks`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import Loop
from sweep_kernels.maps.seasons import at_strobe, forcing_period, iterate, whole
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics import linalg
from sweep_kernels.numerics.linalg import Matrix
from sweep_kernels.numerics.vectors import every, zero_of
from sweep_kernels.orbits.newton import within
from sweep_kernels.orbits.scales import ROUNDINGS
from sweep_kernels.orbits.walks import Leg, Notes, Step


class Walker(NamedTuple):
    t: Array
    x: Vector


@dataclass(frozen=True)
class MapWalks:
    system: System
    loop: Loop

    @property
    def accuracy(self) -> float:
        return ROUNDINGS * self.system.eps

    def season(self, x: Vector, p: Vector) -> Array:
        return jnp.asarray(forcing_period(self.system, x, p))

    def whole(self, span: Array, x: Vector, p: Vector) -> Array:
        return jnp.broadcast_to(whole(span, forcing_period(self.system, x, p)), zero_of(x).shape)

    def begin(self, x: Vector, p: Vector, size: Vector) -> Walker:
        return Walker(zero_of(x).astype(jnp.int32), x)

    def resolving(self, walker: Walker, span: Array) -> Self:
        return self

    def walk(
        self,
        walker: Walker,
        p: Vector,
        end: Array,
        notes: Notes,
        note: Callable[[Notes, Step], Notes],
        tangents: Callable[[Notes], Matrix] = lambda _: (),
    ) -> tuple[Walker, Notes]:
        def step(k: Array, carry: tuple[Vector, Notes]) -> tuple[Vector, Notes]:
            (x, notes), t, one = carry, walker.t + k, jnp.ones((), self.system.dtype)
            if carried := tangents(notes):
                x, carried = linalg.push(lambda v: self.system.step(v, p, t), x, carried)
            else:
                x = self.system.step(x, p, t)
            x, carried = self.system.pin((x, carried))
            return x, note(notes, Step(t.astype(one.dtype) + 0.5, one, x, carried, lambda: [x]))

        x, notes = iterate(self.loop, end - walker.t, step, (walker.x, notes))
        return Walker(jnp.maximum(end, walker.t), x), notes

    def first_leg(self, walker: Walker) -> Leg:
        return Leg(walker.t, jnp.zeros_like(walker.t), walker)

    def next_leg(self, leg: Leg, p: Vector, lap: Array) -> tuple[Leg, Array]:
        t, x = leg.walker
        after = Walker(t + 1, self.system.pin(self.system.step(x, p, t)))
        return self.first_leg(after), ~every(map(jnp.isfinite, after.x))

    def near(
        self, orbit: Leg, share: Array, cycle: Leg, p: Vector, radius: Vector
    ) -> tuple[Array, Array]:
        x, season = orbit.walker.x, forcing_period(self.system, orbit.walker.x, p)
        near = within(self.system.difference(x, cycle.walker.x), radius)
        near &= at_strobe(orbit.start - cycle.start, season)
        return near, near
