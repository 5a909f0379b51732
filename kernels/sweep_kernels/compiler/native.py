"""Makes the CPU compiler emit a whole loop as one native function.

Otherwise XLA's runtime dispatches each operation of each step by itself. That halves the speed of
a map's step, and makes a loop over single lanes a hundred times slower.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core

Tree = TypeVar("Tree")


def native(
    function: Callable[[Array], Tree], count: Array, unless: Callable[[Any], bool] | None = None
) -> Tree:
    """`function(count)`, which must not sort, scatter or call a library.

    It is left to XLA's runtime if `unless` holds of its traced form.

    XLA aborts the process if it finds that a native function reads one of its arguments nowhere.
    So each is read here, into a number that is added to `count` and is zero only at run time. A
    barrier keeps XLA from replacing an argument by its constant value.
    """
    program, shapes = jax.make_jaxpr(function, return_shape=True)(count)
    structure = jax.tree.structure(shapes)
    if unless and unless(program):
        return jax.tree.unflatten(structure, core.jaxpr_as_fun(program)(count))

    def call(count: Array, *arguments: Array) -> list[Array]:
        read = jnp.int32(0)
        for value in arguments:
            first = lax.slice(value, (0,) * value.ndim, (1,) * value.ndim).reshape(())
            read |= (first > 0).astype(jnp.int32)
        unchanged = count + (read & lax.min(count, jnp.int32(0)))
        return jax.core.eval_jaxpr(program.jaxpr, arguments, unchanged)

    arguments = map(lax.optimization_barrier, (count, *program.consts))
    results = jax.jit(call)(*arguments)
    results = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(structure, results)


def apart(counter: Array) -> Array:
    """The same number, by way of an operation that no native function can hold.

    JAX 0.12 would otherwise merge a loop over native functions into one, which takes a fifth
    longer to compile and keeps only one core busy.
    """
    return lax.sort(jnp.stack([counter, counter]))[0]
