"""Local analysis: equilibria and cycles, changes of their stability, nullclines and portraits."""

from sweep._local.changes import stability_changes
from sweep._local.curves import nullclines
from sweep._local.steady import equilibria

__all__ = ["equilibria", "nullclines", "stability_changes"]
