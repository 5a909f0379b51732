"""A table of parameters and starts as the values of a sweep: each row is one cell."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep._spec.errors import warn
from sweep._spec.links import Label
from sweep._tables.header import candidates, match_titles
from sweep._tables.numerals import decimal_mark, fault, is_number, read_number
from sweep._tables.sheet import read_sheet
from sweep_kernels.errors import InputError, unknown

_ROW = "row"
_WORDS = "id|site|plot|row|name|label|code|no|nr|number|index|replicate|year|unnamed"
_NUMBERS_THE_ROWS = re.compile(rf"^$|(?<![a-z])({_WORDS})(?![a-z])|^site|id$", re.IGNORECASE)


@dataclass(frozen=True)
class _Table:
    """`heading` and `place`, with a row's index after it, begin a message."""

    cells: pd.DataFrame
    heading: str
    place: str
    usual_mark: str = "."


def with_table(values: Any, table: Any, names: Collection[str]) -> Any:
    """`values`, which may be a DataFrame itself, and then the columns of `table`.

    `names` are the model's parameters and starts.
    """
    if isinstance(values, pd.DataFrame):
        values = read_table(values, names)
    if not isinstance(values, Mapping):
        return values
    _warn_of_crossing(values)
    if table is None:
        return values
    columns = read_table(table, names)
    if twice := [name for name in columns if name in values]:
        if isinstance(columns[twice[0]], Label):
            raise InputError(f"Two tables have {twice[0]!r}. Rename one's index, or join them.")
        raise InputError(f"{twice[0]} is given twice: as a column, and as a value. Keep one.")
    return {**values, **columns}


def read_table(table: Any, names: Collection[str]) -> dict[str, xr.DataArray | Label]:
    """A value for each column that is among `names`, and a label for each of the others."""
    if isinstance(table, pd.DataFrame):
        return _from_frame(table, names)
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"table is a {type(table).__name__}. Give a DataFrame or a file's path.")
    path = Path(table).expanduser()
    try:
        sheet = read_sheet(path, names)
    except OSError as error:
        cause = "does not exist" if not path.exists() else f"cannot be read: {error.strerror}"
        raise InputError(f"The table {path} {cause}. Check the path.") from None
    mark = "," if sheet.separator == ";" else "."
    cells = sheet.cells.rename(columns=lambda t: t if candidates(t, names) else t.lower())
    found = _Table(cells, f"{path}, line {sheet.header_line}", f"{path}, line", mark)
    return _along(_ROW, {_ROW: np.arange(len(sheet.cells))} | _columns(found, names), names)


def _from_frame(frame: pd.DataFrame, names: Collection[str]) -> dict[str, xr.DataArray | Label]:
    if frame.empty:
        raise InputError("The table is empty. Give it a column for a value, and a row for a cell.")
    if frame.index.nlevels > 1:
        frame = frame.reset_index(allow_duplicates=True)
    dim = _ROW if frame.index.name in (None, "") else str(frame.index.name)
    rows = {}
    if axis := match_titles([dim], names)[0]:
        dim, frame = axis, frame.reset_index(allow_duplicates=True)
    else:
        rows[dim] = _labels(frame.index.to_series())
    return _along(dim, rows | _columns(_Table(frame, "The table", "The table, row"), names), names)


def _along(
    dim: str, columns: Mapping[str, np.ndarray], names: Collection[str]
) -> dict[str, xr.DataArray | Label]:
    return {
        name: xr.DataArray(column, dims=dim) if name in names else Label(xr.Variable(dim, column))
        for name, column in columns.items()
    }


def _columns(table: _Table, names: Collection[str]) -> dict[str, np.ndarray]:
    titles = [" ".join(str(title).split()) for title in table.cells.columns]
    columns = [column for _, column in table.cells.items()]
    found = {}
    try:
        matched = match_titles(titles, names)
        for title, name, column in zip(titles, matched, columns, strict=True):
            if name is None and _texts(column).ne("").any():
                _check_label(title, column, names)
                key = re.sub(r"[\s/\\]+", "_", title) or "label"
                if key in found:
                    raise InputError(f"Two columns have the title {key!r}. Rename one.")
                found[key] = _labels(column)
        if not any(matched):
            raise InputError(f"No column is a parameter or start. Use any of: {', '.join(names)}.")
    except InputError as error:
        raise InputError(f"{table.heading}: {error}") from None
    wanted = {name: column for name, column in zip(matched, columns, strict=True) if name}
    written = (text for c in wanted.values() if c.dtype.kind == "O" for text in _texts(c))
    mark = decimal_mark(written, table.usual_mark)
    for name, column in wanted.items():
        found[name] = _numbers(name, column, mark, table.place)
    return found


def _numbers(name: str, column: pd.Series, mark: str, place: str) -> np.ndarray:
    if column.dtype.kind in "biuf":
        numbers = column.to_numpy(float, na_value=np.nan)
    else:
        texts = _texts(column)
        numbers = texts.map({text: read_number(text, mark) for text in texts.unique()})
        numbers = numbers.to_numpy(float, na_value=np.nan)
    if (bad := np.flatnonzero(~np.isfinite(numbers))).size:
        text = _texts(column).iloc[bad[0]]
        cause = fault(text, mark) if np.isnan(numbers[bad[0]]) else "is infinite. Make it finite."
        raise InputError(f"{place} {column.index[bad[0]]}: {name} {cause}")
    return numbers


def _check_label(title: str, column: pd.Series, names: Collection[str]) -> None:
    """Refuse numbers under an unknown title: a mistyped parameter must not get its default."""
    texts = _texts(column)
    texts = texts[texts != ""]
    if 2 * sum(map(is_number, texts)) < len(texts):
        return
    if _NUMBERS_THE_ROWS.search(title) and not texts.str.contains(r"\d[.,]\d*[1-9]").any():
        return
    raise InputError(
        f"{unknown('column of numbers', title, names)} If it is none of these, remove it. "
        "Whole numbers that name the rows need 'id' in their title."
    )


def _texts(column: pd.Series) -> pd.Series:
    return column.astype(object).where(column.notna(), "").map(lambda cell: str(cell).strip())


def _labels(column: pd.Series) -> np.ndarray:
    """Numbers, times or text: what a store can hold."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufM":
        return column.to_numpy(copy=True)
    if column.dtype.kind in "iu" and column.notna().all():
        return column.to_numpy(np.int64)
    return _texts(column).to_numpy(object)


def _warn_of_crossing(values: Mapping[str, Any]) -> None:
    columns = [name for name, value in values.items() if isinstance(value, pd.Series)]
    if len(columns) > 1:
        warn(
            f"The columns {' and '.join(columns)} are axes, so every combination is computed. "
            "For one cell per row, give the DataFrame as table=. To cross them, give arrays."
        )
