"""The names of the files that commands write, checked before any work starts."""

import os
from pathlib import Path

from sweep_kernels.errors import InputError, unknown

STILLS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


def beside(store: str, ending: str) -> str:
    """A default name: the store's with another ending. For a URL it is in the current folder."""
    path = Path(store.rpartition("://")[2]).expanduser()
    path = path.resolve() if path.name in ("", "..") else path
    name = path.name.removesuffix(".zarr") + ending
    return name if "://" in store else str(path.with_name(name))


def picture_path(text: str, endings: tuple[str, ...] = STILLS) -> Path:
    path = Path(text).expanduser()
    if path.suffix.lower() not in endings:
        raise unknown(f"ending of the picture {text}:", path.suffix, endings)
    return writable(path)


def writable(path: Path) -> Path:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the file another name.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it, or choose another.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} is read-only. Choose another with -o.")
    return path
