"""The command `sweep`. Each command is a module that is imported only when it is to run."""

import gc
import importlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from sweep._cli.arguments import parse
from sweep._cli.signals import interruptible
from sweep._spec.errors import StoreError
from sweep_kernels.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return 0, or 2 for bad input, or 1 for any other failure.

    Without `arguments` it is the program: it reads `sys.argv` and takes charge of the process.
    """
    if arguments is not None:
        return _dispatch(arguments)
    warnings.showwarning = _show_warning
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    with interruptible():
        try:
            code = _dispatch(sys.argv[1:], own_process=True)
            sys.stdout.flush()
        except BrokenPipeError:
            os._exit(1)
    return code


def _dispatch(arguments: Sequence[str], own_process: bool = False) -> int:
    try:
        name, options = parse(arguments)
        with _quick_start() if own_process else nullcontext():
            from sweep._cli.screen import screen  # --help need not wait for NumPy

            screen(name, options)
            module = importlib.import_module(f"sweep._cli.{name}")
        return module.command(options) or 0
    except BrokenPipeError:
        raise
    except (InputError, OSError, MemoryError) as error:
        _say(f"error: {_cause(error)}")
        return 2 if isinstance(error, InputError) and not isinstance(error, StoreError) else 1


@contextmanager
def _quick_start() -> Iterator[None]:
    """Spare the garbage collector the imports, which leave no garbage."""
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory. Use a smaller --tile or a smaller grid."
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}."
    return str(error)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say(f"warning: {message}")


def _say(text: str) -> None:
    print("sweep:", *text.splitlines(), file=sys.stderr, flush=True)
