"""Pictures of results. Matplotlib is imported only once one is asked for."""

from sweep._plot.entry import export_image, plot, save

__all__ = ["export_image", "plot", "save"]
