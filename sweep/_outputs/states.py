"""Variables that an output has once for each state. A vector's end in its own dimensions."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sweep._spec.job import Job, Variable


def state_dims(job: Job, state: str) -> dict[str, np.ndarray]:
    return {dim: np.arange(job.model.sizes[dim]) for dim in job.model.dims.get(state, ())}


def per_state(
    job: Job, prefix: str, text: str, extra: Mapping[str, np.ndarray] | None = None
) -> list[Variable]:
    """`text` is the long name, with {} for the state. `extra` dimensions come first."""
    return [
        Variable(
            f"{prefix}_{state}",
            job.settings.dtype,
            np.nan,
            {"long_name": text.format(state)},
            {**(extra or {}), **state_dims(job, state)},
        )
        for state in job.model.declared.states
    ]


def by_state(job: Job, prefix: str, parts: Sequence[Any]) -> dict[str, tuple[Any, ...]]:
    """The arrays of those variables, from a kernel's state or from a row for each component."""
    states, rest = job.model.declared.states, iter(parts)
    counts = [1 if len(parts) == len(states) else len(job.model.components(s)) for s in states]
    return {
        f"{prefix}_{state}": tuple(itertools.islice(rest, count))
        for state, count in zip(states, counts, strict=True)
    }
