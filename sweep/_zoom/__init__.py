"""Run a result's sweep again in smaller windows."""

from sweep._zoom.sequence import zoom_sequence
from sweep._zoom.window import zoom

__all__ = ["zoom", "zoom_sequence"]
