"""A model by its name on the command line: a built-in's, or `file.py:name`."""

import re
import sys
import traceback
import types
from pathlib import Path
from typing import Any

from sweep._cli.names import MODELS
from sweep_kernels.errors import InputError, unknown
from sweep_kernels.model import Model

_MODULE = "sweep_user_models"
_FILE_AND_NAME = re.compile(r"(.+\.py)(?::([^:]*))?", re.IGNORECASE)


def names_model(text: str) -> bool:
    return text in MODELS or bool(_FILE_AND_NAME.fullmatch(text))


def locate_model(text: str, folder: Path = Path()) -> tuple[Path | None, str]:
    """The file, unless the model is built in, and the name. Nothing is run or imported."""
    found = _FILE_AND_NAME.fullmatch(text)
    if not found:
        if ":" in text:
            raise InputError(f"{text!r} names no model. Write your own as FILE.py:NAME.")
        if text not in MODELS:
            raise unknown("model", text, MODELS)
        return None, text
    path = folder / Path(found[1]).expanduser()
    if not path.is_file():
        raise InputError(f"The model file {path} does not exist. Check the path.")
    return path, found[2] or ""


def load_model(text: str, folder: Path = Path()) -> Model:
    """The model. A relative path starts at `folder`. A file with one model needs no name."""
    path, name = locate_model(text, folder)
    if path is None:
        from sweep_kernels.catalog import BUILT_IN

        return BUILT_IN[name]
    names = _execute(path)
    models = {key: value for key, value in names.items() if isinstance(value, Model)}
    if name in models:
        return models[name]
    if name in names or not models:
        raise InputError(
            f"{f'{name} in {path} is' if name in names else f'{path} holds'} no model. "
            "Decorate the function with @sweep.map_model or @sweep.ode_model."
        )
    if name:
        raise unknown(f"model in {path}", name, models)
    if len(models) > 1:
        raise InputError(f"{path} holds {', '.join(models)}. Name one, as in {path}:{min(models)}.")
    return next(iter(models.values()))


def _execute(path: Path) -> dict[str, Any]:
    """Run a file, never its cached bytecode, which may predate an edit by under a second."""
    from sweep._engine.devices import on_cpu

    source = path.read_bytes()
    module = sys.modules[_MODULE] = types.ModuleType(_MODULE)
    module.__file__ = str(path)
    # Last on the path, so that the file finds its neighbours and none of them hides a library.
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        with on_cpu():
            exec(compile(_unicode(source), str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(_failure(path, error)) from None
    finally:
        # A function whose module cannot be imported is sent to workers whole.
        del sys.modules[_MODULE]
    return vars(module)


def _unicode(source: bytes) -> bytes | str:
    """Python reads UTF-8 and declared encodings itself, but not the UTF-16 of Windows tools."""
    return source.decode("utf-16") if source[:2] in (b"\xff\xfe", b"\xfe\xff") else source


def _failure(path: Path, error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    cause = str(error).partition("\n")[0]
    if isinstance(error, SyntaxError) and not lines:
        lines, cause = [error.lineno], error.msg
    if not isinstance(error, InputError):
        cause = f"{type(error).__name__}: {cause}"
    return f"{path}, line {lines[-1]}: {cause}" if lines and lines[-1] else f"{path}: {cause}"
