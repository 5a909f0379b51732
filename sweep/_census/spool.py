"""Records that wait in a temporary file, so that memory need not grow with the grid."""

import tempfile
import threading

import numpy as np

_IN_MEMORY = 2**23
"""Bytes. Only a larger spool gets a file."""
_PAGE_ROWS = 2**9
"""Rows are read in pages, since their neighbours are mostly wanted too."""


class Spool:
    """Rows of float64, all of one length. They are appended, and then read by their numbers."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._lock, self._columns, self.count = threading.Lock(), 0, 0

    def close(self) -> None:
        self._file.close()

    def append(self, rows: np.ndarray) -> range:
        """The numbers that the rows get."""
        first, self._columns = self.count, rows.shape[1]
        self._file.seek(8 * self._columns * first)
        try:
            self._file.write(np.asarray(rows, float).tobytes())
            self._file.flush()
        except OSError as error:
            advice = f"basin keeps records in {tempfile.gettempdir()}. Set TMPDIR to another folder"
            raise OSError(error.errno, f"{error.strerror}: {advice}") from error
        self.count += len(rows)
        return range(first, self.count)

    def read(self, span: range) -> np.ndarray:
        with self._lock:
            self._file.seek(8 * self._columns * span.start)
            data = self._file.read(8 * self._columns * len(span))
        return np.frombuffer(data).reshape(-1, self._columns)

    def take(self, numbers: np.ndarray) -> np.ndarray:
        order, rows = np.argsort(numbers), np.empty((self._columns, len(numbers))).T
        starts = np.unique(numbers[order] // _PAGE_ROWS, return_index=True)[1]
        for places in np.split(order, starts)[1:]:
            own = numbers[places]
            rows[places] = self.read(range(own[0], own[-1] + 1))[own - own[0]]
        return rows
