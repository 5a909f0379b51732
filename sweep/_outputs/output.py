"""What an output is, and what it is given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep._engine.dynamics import Dynamics
from sweep._engine.fate import Fate, Goals
from sweep._spec.grid import Region
from sweep._spec.job import Job, Variable

Arrays = dict[str, np.ndarray]


@dataclass
class Batch:
    """The cells of one tile after the engine has run. `sightings` is for `basin` to fill."""

    job: Job
    region: Region
    dynamics: Dynamics
    goals: Goals
    starts: np.ndarray
    parameters: np.ndarray
    fate: Fate
    sightings: np.ndarray | None = None


@dataclass(frozen=True)
class Output:
    """`compute` returns an array for each of `variables`, with the cells along the first axis."""

    variables: Callable[[Job], list[Variable]]
    compute: Callable[[Batch], Arrays]
    goals: Goals = field(default_factory=Goals)


def flags(meanings: Iterable[str]) -> dict[str, Any]:
    """The CF attributes that name the values 0, 1, 2 and so on."""
    names = list(meanings)
    return {"flag_values": list(range(len(names))), "flag_meanings": " ".join(names)}
