"""The geometry of states that wrap, for points with the states along their last axis."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sweep_kernels.model.model import RADIANS, Turn


@dataclass(frozen=True)
class Turns:
    """`start` and `length` mean nothing for a state that is not among the `angles`."""

    angles: np.ndarray
    start: np.ndarray
    length: np.ndarray

    @classmethod
    def of(cls, turns: Sequence[Turn | None]) -> Self:
        start, length = np.array([turn or RADIANS for turn in turns]).T
        return cls(np.array([turn is not None for turn in turns]), start, length)

    def wrap(self, points: np.ndarray) -> np.ndarray:
        return self._from(self.start, points)

    def shortest(self, differences: np.ndarray) -> np.ndarray:
        return self._from(-self.length / 2, differences)

    def _from(self, start: np.ndarray, x: np.ndarray) -> np.ndarray:
        if not self.angles.any():
            return x
        return np.where(self.angles, x - self.length * np.floor((x - start) / self.length), x)


def recorded_turns(attrs: Mapping[str, Any]) -> dict[str, Turn]:
    """The `Turn` of each state of a result that wraps."""
    others = {name: Turn(*turn) for name, turn in json.loads(attrs.get("turns", "{}")).items()}
    return dict.fromkeys(attrs.get("angles", "").split(), RADIANS) | others
