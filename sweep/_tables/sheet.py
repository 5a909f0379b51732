"""Find the table in a text file: its separator, its header and its rows, all still as text."""

import csv
import io
import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sweep._spec.errors import warn
from sweep._tables.header import candidates
from sweep._tables.numerals import is_number
from sweep._tables.text import UNDECODED, read_text
from sweep_kernels.errors import InputError

# The comma comes late, because it can also be the decimal mark of a table with one column.
_SEPARATORS = "\t;,| "
_LINES_SEARCHED = 200
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SUMS = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    """`cells` has the titles as its columns, and the number of each row's line as its index."""

    cells: pd.DataFrame
    header_line: int
    separator: str


def read_sheet(path: Path, names: Collection[str]) -> Sheet:
    """The header is the line that has some of `names` over numbers."""
    lines = _text(path).replace("\N{NO-BREAK SPACE}", " ").split("\n")
    separator, start = _find_header(path, lines[:_LINES_SEARCHED], names)
    for number, line in enumerate(lines[:start], 1):
        _check_title(path, number, _split(line, separator), names)
    cells = _cells(path, lines, start, separator)
    titles, cells = cells.iloc[0].to_numpy(), cells.iloc[1:]
    comments = cells[0].str.startswith("#") & ~cells.iloc[:, 1:].ne("").any(axis=1)
    cells = cells[cells.ne("").any(axis=1) & ~comments & cells.ne(titles).any(axis=1)]
    if cells.empty:
        raise InputError(f"{path}, line {start + 1}: No row follows this header. Add some.")
    beyond = cells.iloc[:, np.flatnonzero(titles != "")[-1] + 1 :].ne("").any(axis=1)
    if beyond.any():
        advice = ", or write decimal points in place of commas" if separator == "," else ""
        raise InputError(
            f"{path}, line {beyond.idxmax()}: This row has more cells than the header has titles. "
            f"Give each column a title{advice}."
        )
    if total := next(filter(_SUMS.fullmatch, cells.iloc[-1]), None):
        raise InputError(
            f"{path}, line {cells.index[-1]}: The row {total!r} seems to sum up the others. "
            "Remove it, or rename it."
        )
    used = (titles != "") | cells.ne("").any().to_numpy()
    return Sheet(cells.set_axis(titles, axis=1).loc[:, used], start + 1, separator)


def _text(path: Path) -> str:
    with path.open("rb") as file:
        if path.is_file() and file.read(4) in _WORKBOOKS:
            raise InputError(f"{path} is a workbook or an archive. Save the sheet as CSV.")
        text = read_text(path)
    if "\0" in text:
        raise InputError(f"{path} is not text. Save the table as CSV.")
    if found := UNDECODED.search(text):
        line = text.count("\n", 0, found.start()) + 1
        warn(
            f"{path}, line {line}: The text is not UTF-8, and was read as Western European. "
            "If names look wrong, save it as CSV UTF-8."
        )
        return text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return text


def _split(line: str, separator: str) -> list[str]:
    line = line.strip().removeprefix("#").strip() if separator == " " else line
    cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _find_header(path: Path, lines: list[str], names: Collection[str]) -> tuple[str, int]:
    """The separator and the index of the line. Where the first row is faulty, the best guess."""
    guesses = []
    for separator in _SEPARATORS:
        rows = [(i, row) for i, line in enumerate(lines) if any(row := _split(line, separator))]
        for (index, row), (_, below) in itertools.pairwise([*rows, (0, [])]):
            known = [column for column, title in enumerate(row) if candidates(title, names)]
            over_numbers = any(is_number(below[column]) for column in known if column < len(below))
            if known:
                merit = separator != " ", over_numbers, over_numbers and -index, len(known)
                guesses.append(((over_numbers, *merit), separator, index))
    if not guesses:
        first = next((n for n, line in enumerate(lines, 1) if line.strip()), None)
        if first is None:
            raise InputError(f"{path} is empty. Give it a header and a row for each cell.")
        raise InputError(
            f"{path}, line {first}: Neither {lines[first - 1][:40]!r} nor a later line is a header "
            f"that names a parameter or start. Title the columns with any of: {', '.join(names)}."
        )
    return max(guesses, key=lambda guess: guess[0])[1:]


def _check_title(path: Path, number: int, row: list[str], names: Collection[str]) -> None:
    """Refuse a line above the header that may be meant to count."""
    filled = [cell for cell in row if cell]
    if any(map(is_number, filled)) and any(candidates(cell, names) for cell in filled):
        fix = "Give that value a column"
    elif len(filled) > 1 and all(map(is_number, filled)):
        fix = "Move the header to the top"
    else:
        return
    raise InputError(
        f"{path}, line {number}: Values above the header would be ignored. {fix}, or remove them."
    )


def _cells(path: Path, lines: list[str], start: int, separator: str) -> pd.DataFrame:
    """The cells from the header on, padded to one width."""
    body = lines[start:]
    if separator == " ":
        body = [line.strip() for line in (body[0].strip().removeprefix("#"), *body[1:])]
    try:
        cells = pd.read_csv(
            io.StringIO("\n".join(body)),
            sep=separator,
            names=range(max(line.count(separator) for line in body) + 1),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError:
        odd = (n for n, line in enumerate(body, start + 1) if line.count('"') % 2)
        raise InputError(
            f"{path}, line {next(odd, start + 1)}: A quotation mark is not closed. Remove it."
        ) from None
    heights = np.array([1 + "".join(row).count("\n") for row in cells.to_numpy()])
    return cells.map(str.strip).set_axis(start + 1 + heights.cumsum() - heights)
