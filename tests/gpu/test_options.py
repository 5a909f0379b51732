"""XLA's options, which differ from one version to the next."""

import jax
import numpy as np
import pytest

from sweep_kernels.compiler import options
from sweep_kernels.compiler.loops import Loop, Tuning
from sweep_kernels.tile.queue import fold, stretch, take


def lowered():
    return jax.jit(lambda x: x * x + 1).lower(np.ones(64, np.float32))


def test_an_unknown_option_is_left_out_and_the_others_are_kept(monkeypatch):
    known, tried, program = options.CPU | options.ROLLED, [], lowered()
    real = program.compile
    monkeypatch.setitem(options.CPU, "xla_cpu_withdrawn_long_ago", True)
    monkeypatch.setattr(
        type(program), "compile", lambda s, o: tried.append(o) or real.__func__(s, o)
    )
    found = options.compiled(program, "cpu", unroll=False)(np.arange(64, dtype=np.float32))
    np.testing.assert_array_equal(found, np.arange(64) ** 2 + 1)
    assert tried[-1] == known


def test_another_failure_of_the_compiler_is_raised():
    class Broken:
        def compile(self, _):
            raise ValueError("no such program")

    with pytest.raises(ValueError, match="no such program"):
        options.compiled(Broken(), "cpu")


def test_extra_options_reach_our_own_compilations_only():
    def written(given):
        made = jax._src.compiler.get_compile_options(1, 1, env_options_overrides=given)
        return made.SerializeAsString()

    assert b"disable_loop_unrolling" in written(options.ROLLED)
    assert b"disable_loop_unrolling" not in written({})


def test_a_fold_whose_kernel_calls_a_library_still_compiles():
    def total(stop, count, rows):
        loop = Loop(Tuning(8, 4, native=True), stop)

        def visit(batch, so_far):
            return so_far + jax.numpy.sort(take(loop, rows, batch), axis=0)[0].sum()

        return fold(loop, stretch(loop, 0, count), visit, np.float32(0))

    given = np.zeros(2, np.int32), np.int32(8), np.arange(24, 0, -1, np.float32).reshape(3, 8)
    assert options.compiled(jax.jit(total).lower(*given), "cpu")(*given) == 36
