"""The codes by which kernels tell the engine what to do with a lane."""

from enum import IntEnum


class Signal(IntEnum):
    """After a block of steps. A map's positive signal is a period that is worth verifying."""

    RUNNING = 0
    GONE = -1
    DIVERGED = -2
    INVALID = -3
    ARRIVED = -4
    HALTED = 1


class Verdict(IntEnum):
    """On a candidate cycle."""

    NONE = 0
    STABLE = 1
    UNSTABLE = 2
    SHORTER = 3
    NO_DERIVATIVE = 4
