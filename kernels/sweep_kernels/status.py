"""What became of a cell. The numbers are part of the store format."""

from enum import IntEnum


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
