"""Traces a model once, and refuses one that cannot be traced."""

import math
import threading
import warnings
import weakref
from collections.abc import Hashable
from typing import Any, NamedTuple

from sweep_kernels.errors import InputError
from sweep_kernels.model.captured import snapshot
from sweep_kernels.model.diagnosis import place_of
from sweep_kernels.model.fingerprint import Fingerprint, take_fingerprint
from sweep_kernels.model.frozen import coarse_constants, without_draws
from sweep_kernels.model.functions import Programs, trace_programs
from sweep_kernels.model.model import RADIANS, Model
from sweep_kernels.model.programs import calls_python, calls_routines, reads_first_argument
from sweep_kernels.model.rules import TIME
from sweep_kernels.model.system import System, precision


class _Traced(NamedTuple):
    system: System
    fingerprint: Fingerprint
    coarse_constants: list[str]
    snapshot: Hashable


_known: weakref.WeakKeyDictionary[Model, dict[str, _Traced]] = weakref.WeakKeyDictionary()
_lock = threading.Lock()


def trace(model: Model, dtype: str = "float64") -> System:
    """Trace a model, or raise `InputError` with what is wrong with it."""
    return _traced(model, dtype).system


def fingerprint(model: Model, dtype: str) -> Fingerprint:
    """What identifies a model's equations in a result."""
    return _traced(model, dtype).fingerprint


def check(model: Model, dtype: str = "float64") -> None:
    """Refuse a model that cannot be traced, and warn of one that is less exact than `dtype`."""
    if names := _traced(model, dtype).coarse_constants:
        warnings.warn(
            f"The model {model.name}{place_of(model.function)} reads float32 constants, with "
            f"only 7 digits, in a float64 run: {', '.join(names)}. Outside a model jnp makes "
            "float32. Make them with NumPy or math, or inside the model.",
            stacklevel=2,
        )


def _traced(model: Model, dtype: str) -> _Traced:
    with _lock, precision(dtype):
        known = _known.setdefault(model, {})
        if dtype not in known or known[dtype].snapshot != snapshot(model.declared):
            known[dtype] = _trace(model, dtype)
        return known[dtype]


def _trace(sized: Model, dtype: str) -> _Traced:
    model = sized.declared
    parts = Programs(*without_draws(model, lambda: trace_programs(sized, dtype)))
    about = f"{model.name}{place_of(model.function)}"
    if any(map(reads_first_argument, [*parts[1:4], parts.measures])):
        raise InputError(f"A rule of {about} reads the time. Use states and parameters only.")
    if calls_python(parts):
        raise InputError(
            f"The model {about} calls back into Python, where it can be neither "
            "differentiated nor kept in float64. Write that part with jax.numpy (jnp)."
        )
    # Stores hold a hash of this. A later feature enters it only in the models that use it.
    names = [TIME, *model.states, *model.parameters]
    layout: tuple[Any, ...] = model.kind, names, model.positive, model.angles
    layout += [*model.species], [*model.regimes]
    later = {
        "turns": [(k, *model.turns[k]) for k in model.angles if model.turns[k] != RADIANS],
        "dims": [(k, sized.shape(k)) for k in names if k in model.dims],
        "time": model.time is not None,
        "measures": [*model.measures],
        "resets": [bool(reset.every) for reset in model.resets],
        "noisy": model.noisy,
        "integer": model.integer,
    }
    layout += tuple(item for item in later.items() if item[1])
    hashed = [*parts[:4], *[parts.measures] * bool(model.measures), *sum(parts.resets, ())]
    hashes = take_fingerprint(layout, hashed)
    lengths = {k: math.prod(sized.shape(k)) if k in model.dims else 0 for k in names}
    system = System(
        hashes.exact,
        dtype,
        tuple(map(sized.turns.get, sized.states)),
        tuple(state in sized.positive for state in sized.states),
        tuple(state in sized.integer for state in sized.states),
        tuple(lengths[state] for state in model.states),
        tuple(lengths[name] for name in model.parameters),
        any(map(reads_first_argument, [parts.equations, *sum(parts.resets, ())])) or model.noisy,
        model.noisy,
        model.diffusion is not None,
        # `model.batching` writes out a model's products of arrays.
        not calls_routines(parts, but="dot_general"),
        parts,
    )
    coarse = coarse_constants(model, parts) if dtype == "float64" else []
    return _Traced(system, hashes, coarse, snapshot(model))
