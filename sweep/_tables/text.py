"""The text of a file as editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path

from sweep_kernels.errors import InputError

UNDECODED = re.compile("[\udc80-\udcff]")
"""What stands in the text for a byte that is not UTF-8."""

# UTF-32 comes first, because its little-endian mark begins like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """The text with plain line ends, and without the marks that stand before and after it."""
    return re.sub(r"\r+\n?", "\n", _decode(path)).lstrip("\ufeff").rstrip("\x1a\0")


def _decode(path: Path) -> str:
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding is None:
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not text, or is cut short. Save it as UTF-8.") from None
