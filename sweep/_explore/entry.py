"""Open the explorer."""

from typing import TYPE_CHECKING

from sweep_kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from sweep._explore.window import Explorer
    from sweep_kernels.model import Model


def explore(
    result: "xr.Dataset",
    variable: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    model: "str | Model | None" = None,
    resolution: int = 512,
    device: str = "auto",
) -> "Explorer":
    """Open a window on a result with two axes or more, and recompute whatever comes into view.

    Scroll or use the toolbar to zoom and pan, move a slider to change a fixed value, and click a
    cell for its orbit. In a script this returns once the window is closed. In a notebook, run
    `%matplotlib widget` first.

    Args:
        result: the sweep to start from. Its model, outputs and settings are kept.
        variable, x, y: as in `plot`. Any further axes become sliders.
        model: your own model, if the result was made with one in another process.
        resolution: the number of cells along each side of a finished view.
        device: as in `run`.

    Returns an object with the Matplotlib `figure`, the `result` on show, and `save(store)`.
    """
    import matplotlib.pyplot as plt

    _require_display()
    from sweep._explore.controls import SIZE
    from sweep._explore.views import Views
    from sweep._explore.window import Explorer

    views = Views(result, variable, x, y, model, resolution, device)
    explorer = Explorer(plt.figure(figsize=SIZE), views)
    plt.show()
    return explorer


def _require_display() -> None:
    import matplotlib.pyplot as plt
    from matplotlib.backends import BackendFilter, backend_registry

    backend = plt.get_backend().lower()
    if "inline" in backend:
        raise InputError(
            "The explorer needs live figures, and this notebook draws still ones. "
            "Install ipympl and run %matplotlib widget first."
        )
    try:
        if backend not in backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE):
            plt.close(plt.figure())
            return
    except ImportError:
        pass
    raise InputError(
        f"The explorer needs a display, and Matplotlib cannot open a window (backend {backend}). "
        "Use a desktop with Tk or Qt, ssh -X, or a notebook with %matplotlib widget; "
        "sweep zoom and sweep plot need none."
    )
