"""How a kernel repeats a step. The execution plan chooses; kernels are written once.

A kernel is a function `kernel(system, loop, *scalars, **fields)` that returns new fields. A
field holds one value per lane, or a row of them per variable.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

Carry = TypeVar("Carry")
Fields = dict[str, Any]


def select(condition: Array, chosen: Carry, other: Carry) -> Carry:
    """`chosen` in the lanes where `condition` holds, and `other` elsewhere."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, other)


@dataclass(frozen=True)
class Loop:
    """With `unroll` 0, a plain loop: the fastest form on a CPU.

    Otherwise the steps come in blocks of fixed length, which a GPU runs without waiting for the
    host, and `unroll` of them are fused so that the state stays in registers.
    """

    unroll: int = 0
    block: int = 32

    def __call__(
        self,
        count: Array,
        step: Callable[[Array, Carry], Carry],
        carry: Carry,
        *,
        heavy: bool = False,
        going: Callable[[Carry], Array] | None = None,
    ) -> Carry:
        """Apply `step(k, carry)` for k from 0 to `count - 1`. A `heavy` step is not fused.

        The loop may end early once no lane is `going`, so the step must leave those alone.
        """
        count = count.astype(jnp.int32)

        def more(state: tuple[Array, Carry]) -> Array:
            return (state[0] < count) & (going(state[1]).any() if going else True)

        def single(state: tuple[Array, Carry]) -> tuple[Array, Carry]:
            return state[0] + 1, step(*state)

        # Each lane counts for itself. A shared counter would be a launch of its own in each step.
        def guarded(state: tuple[Array, Carry], _: None) -> tuple[tuple[Array, Carry], None]:
            k, old = state
            return (k + 1, select(k < count, step(k, old), old)), None

        def block(state: tuple[Array, Carry]) -> tuple[Array, Carry]:
            k = jnp.full(jax.tree.leaves(carry)[0].shape[-1:], state[0])
            unroll = 1 if heavy else self.unroll
            after = lax.scan(guarded, (k, state[1]), length=self.block, unroll=unroll)[0][1]
            return state[0] + self.block, after

        return lax.while_loop(more, block if self.unroll else single, (jnp.int32(0), carry))[1]
