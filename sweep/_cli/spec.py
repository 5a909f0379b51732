"""A sweep written down in a TOML file: `model`, the settings, and a table `[values]`."""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep._cli.axes import check_commas, read_value, warn_of_commas
from sweep._cli.keywords import KEYWORDS
from sweep._cli.spec_text import Document, read_document
from sweep._spec.links import Tie, check_names
from sweep_kernels.errors import InputError, unknown

_EXPECTED = {
    float: "a number",
    int: "a whole number",
    str: "text in quotes",
    bool: "true or false",
    list: 'a list of names, such as ["period"]',
}


@dataclass(frozen=True)
class Spec:
    """`store` and `table` already start at the file's folder. `model` is as written."""

    document: Document
    model: str
    values: dict[str, Any]
    settings: dict[str, Any]

    def check_names(self, names: Collection[str]) -> None:
        """Refuse a value that is none of a model's parameters and starts."""
        for name, value in self.values.items():
            try:
                check_names({name: value}, names)
            except InputError as error:
                cause = _misplaced(name) if name in KEYWORDS and name not in names else error
                raise self.document.error(name, cause) from None


def read_spec(path: Path) -> Spec:
    document = read_document(path)
    settings = dict(document.table)
    given = settings.pop("values", {})
    if not isinstance(given, dict):
        raise document.error("values", "values must be a table. Begin it with the line [values].")
    values: dict[str, Any] = {}
    for entries, found, read in ((settings, settings, _setting), (given, values, _value)):
        for key, entry in entries.items():
            try:
                found[key] = read(key, entry, document.written(key))
            except InputError as error:
                raise document.error(key, error) from None
    if "model" not in settings:
        raise InputError(f'{path} names no model. Add a first line such as model = "ricker_allee".')
    for key in ("store", "table"):
        if key in settings and "://" not in settings[key]:
            settings[key] = str(path.parent / Path(settings[key]).expanduser())
    return Spec(document, settings.pop("model"), values, settings)


def _setting(key: str, entry: Any, written: str) -> Any:
    if key != "model" and key not in KEYWORDS:
        error = unknown("key", key, ["model", *KEYWORDS, "values"])
        raise InputError(f"{error} Parameters and starts go under [values].")
    kind = str if key == "model" else KEYWORDS[key].kind
    if kind is list and isinstance(entry, str):
        entry = entry.replace(",", " ").split()
    if kind is list:
        fits = isinstance(entry, list) and all(isinstance(name, str) for name in entry)
    elif kind in (int, float):
        fits = _is_number(entry) and (kind is float or entry % 1 == 0)
    else:
        fits = isinstance(entry, kind) and entry != ""
    if not fits:
        quotes = " without quotes" if isinstance(entry, str) and kind is not str else ""
        raise InputError(f"{key} must be {_EXPECTED[kind]}{quotes}, not {written or entry}.")
    if kind in (int, float) and re.fullmatch(r"[1-9]\d{0,2}\.000", written):
        raise InputError(f"{key} = {written} is ambiguous. Write {entry:g} or {1000 * entry:g}.")
    if key in ("model", "store", "table"):
        return _path(key, entry)
    return int(entry) if kind is int else entry


def _path(key: str, text: str) -> str:
    if re.search(r"[\x00-\x1f]", text):
        raise InputError(
            f"A backslash has turned part of {key} into a control character. "
            "Write a path with forward slashes, or in 'single quotes'."
        )
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        raise InputError(
            f"The path in {key} has characters that this locale's file names cannot hold. "
            "Set PYTHONUTF8=1, or use a UTF-8 locale."
        ) from None
    return text.strip().replace("\\", "/")


def _value(name: str, entry: Any, written: str) -> Any:
    if _is_number(entry):
        return read_value(name, repr(entry))
    if isinstance(entry, list) and all(map(_is_number, entry)):
        inside = written[1:-1].strip().removesuffix(",")
        if re.search(r",\s", inside):
            check_commas(inside)
        warn_of_commas(name, inside)
        return read_value(name, repr(entry))
    if isinstance(entry, list) and all(isinstance(row, list) for row in entry):
        return entry  # A matrix, whose shape the model checks.
    is_setting = name in KEYWORDS or name == "model"
    try:
        if not isinstance(entry, str):
            raise InputError(
                f'{name} must be a number, a list of unquoted numbers or a range like "0:1:100", '
                f"not {written or entry}."
            )
        value = read_value(name, entry)
    except InputError as error:
        raise _misplaced(name) if is_setting else error from None
    if is_setting and isinstance(value, Tie):
        raise _misplaced(name)
    return value


def _misplaced(key: str) -> InputError:
    return InputError(f"{key} is a setting, but stands under [values]. Move it above that line.")


def _is_number(entry: object) -> bool:
    return isinstance(entry, int | float) and not isinstance(entry, bool)
