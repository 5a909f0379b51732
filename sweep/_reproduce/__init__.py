"""Redraw the figures of three papers and check their claims, with the public interface only."""

from sweep._reproduce.targets import listing, reproduce

__all__ = ["listing", "reproduce"]
