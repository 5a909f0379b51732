"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(
    wanted: bool | None, label: str, total: int, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """A function to call with each count of cells done. By default only a terminal gets a bar."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (on_terminal if wanted is None else wanted):
        yield lambda cells: None
        return
    from tqdm import tqdm

    with tqdm(
        desc=label,
        total=total,
        initial=done,
        unit=" cells",
        unit_scale=True,
        smoothing=0.05,
        dynamic_ncols=True,
        leave=bool(wanted),
        bar_format="{l_bar}{bar}| {n_fmt}/{total_fmt}, {rate_noinv_fmt}, {remaining} left",
    ) as bar:
        yield bar.update
