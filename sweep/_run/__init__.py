"""Turn a job into a result: divide the grid, compute the pieces, and put them together."""

from sweep._run.connect import cluster
from sweep._run.entry import run
from sweep._run.execution import execute
from sweep._run.forecast import estimate
from sweep._run.outcomes import summary

__all__ = ["cluster", "estimate", "execute", "run", "summary"]
