"""A TOML file as editors save it: its encoding, its line ends, and the place of a mistake."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep._tables.text import UNDECODED, read_text
from sweep_kernels.errors import InputError

_CODE = re.compile(r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|[^#])*""")
_LARGEST = 2**28

# What a line that is not TOML most likely got wrong. The first match counts.
_HINTS = (
    (UNDECODED.pattern, "It has a character that is not UTF-8. Save the file as UTF-8."),
    (r"^\s*```", "That is the fence of a Markdown block. Remove it."),
    ("[“”„‘’«»]", 'Write straight quotes, as in "text".'),
    (r"[^\S \t]|[\u200b-\u200d\u2060\ufeff]", "It has an unusual or invisible space. Retype it."),
    (r'".*\\', "Write a path with forward slashes, or in 'single quotes'."),
    (r"=\s*[^\s\"'\[]*\d,\d", "Write a number with a decimal point and no comma, a list in [ ]."),
    (r"=\s*[^\s\"'\[]*:", 'Put a range or a path in quotes, as in "0:1:100".'),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "Write true or false."),
    (r"[=\[,]\s*[+-]?\.\d|\d\.(?!\d)", "Write a digit on both sides of a decimal point."),
    ("\N{MINUS SIGN}|\N{EN DASH}", "Write a minus sign as a plain hyphen."),
    (r"=\s*[^\W\d]", 'Put text in quotes, as in "text".'),
    (r"^\s*(;|//|%)", "Begin a comment with #."),
    (r"^\s*\w+\s*:", "Write key = value."),
)


@dataclass(frozen=True)
class Document:
    """The parsed file, and its lines without their comments."""

    path: Path
    table: dict[str, Any]
    lines: list[str]

    def error(self, key: str, cause: object) -> InputError:
        """An error that says where `key` stands."""
        number = self._line_of(key)
        return InputError(f"{self.path}{f', line {number}' if number else ''}: {cause}")

    def written(self, key: str) -> str:
        """The value of `key` as it was typed, up to the end of its line or its list."""
        number = self._line_of(key)
        text = "\n".join(self.lines[number - 1 :]) if number else ""
        found = re.search(_assignment(key) + r"\s*(\[[^\]]*\]|.*)", text)
        return found[1].strip() if found else ""

    def _line_of(self, key: str) -> int | None:
        pattern = re.compile(rf"{_assignment(key)}|^\s*\[+\s*{re.escape(key)}\s*[.\]]")
        return next((n for n, line in enumerate(self.lines, 1) if pattern.search(line)), None)


def read_document(path: Path) -> Document:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a model's name, or a spec file in TOML.")
    if not path.exists():
        raise InputError(f"The spec file {path} does not exist. Check the path.")
    if path.stat().st_size > _LARGEST:
        raise InputError(f"{path} is too large to be a spec file. Check the path.")
    text = read_text(path)
    lines = ["".join(_CODE.findall(line)[:1]) for line in text.split("\n")]
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, lines, str(error)) from None
    for number, line in enumerate(lines, 1):
        if UNDECODED.search(line):
            raise InputError(f"{path}, line {number}: {_HINTS[0][1]}")
    return Document(path, table, lines)


def _assignment(key: str) -> str:
    return rf"""(?:^|[\s{{,.])["']?{re.escape(key)}["']?\s*="""


def _syntax_error(path: Path, lines: list[str], message: str) -> InputError:
    cause, _, place = message.rpartition(" (at ")
    found = re.match(r"line (\d+)", place)
    filled = [number for number, line in enumerate(lines, 1) if line.strip()]
    number = int(found[1]) if found else max(filled, default=1)
    line = lines[number - 1]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), f"{cause}.")
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        hint = "That name is given twice. Keep one."
    return InputError(f"{path}, line {number}: Cannot read {line.strip()[:60]!r} as TOML. {hint}")
