"""Turn a job into a result: divide the grid, compute the pieces, and put them together."""

from sweep._run.entry import run
from sweep._run.execution import execute

__all__ = ["execute", "run"]
