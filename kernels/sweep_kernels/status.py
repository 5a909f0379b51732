"""What became of a cell. The numbers are part of the store format."""

import functools
import operator
from enum import IntEnum
from typing import Any


class Status(IntEnum):
    NOT_COMPUTED = 0
    EXTINCT = 1
    FIXED_POINT = 2
    PERIODIC = 3
    APERIODIC = 4
    QUASIPERIODIC = 5
    CHAOTIC = 6
    UNSTABLE = 7
    UNDECIDED = 8
    DIVERGED = 9
    INVALID = 10
    SURVIVING = 11


APERIODIC = Status.APERIODIC, Status.QUASIPERIODIC, Status.CHAOTIC
ATTRACTING = Status.EXTINCT, Status.FIXED_POINT, Status.PERIODIC, *APERIODIC


def has(status: Any, *wanted: Status) -> Any:
    """Where an array of NumPy's or JAX's holds one of `wanted`."""
    return functools.reduce(operator.or_, (status == code.value for code in wanted))
