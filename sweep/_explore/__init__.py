"""A window in which a result is recomputed as one zooms, pans and moves its parameters."""

from sweep._explore.entry import explore

__all__ = ["explore"]
