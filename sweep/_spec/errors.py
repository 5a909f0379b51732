"""Errors and warnings that the command line can use without importing xarray."""

import sys
import warnings
from pathlib import Path

from sweep_kernels.errors import InputError


class StoreError(InputError):
    """A store is damaged, or has changed under its reader."""


def warn(message: str) -> None:
    """Warn, and point at the caller of the public function."""
    package, level = str(Path(__file__).parents[1]), 1
    while sys._getframe(level - 1).f_code.co_filename.startswith(package):
        level += 1
    warnings.warn(message, stacklevel=level)
