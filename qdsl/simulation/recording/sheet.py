"""A CSV file that is written as a run goes on."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterable, Sequence
from typing import IO

import numpy as np

from qdsl.ir.arithmetic import Floats


class Sheet:
    """Its cells are numbers and the model's names, which need no quotes and cannot begin a formula."""

    def __init__(self, file: IO[str]) -> None:
        self._file = file
        self._has_header = False

    @property
    def can_start_again(self) -> bool:
        """A pipe or a device cannot take back what it has."""
        return stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)

    def clear(self) -> None:
        if self._has_header:
            self._file.seek(0)
            self._file.truncate()
        self._has_header = False

    def flush(self) -> None:
        self._file.flush()

    def _write(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        lines = [] if self._has_header else [",".join(header)]
        lines += map(",".join, rows)
        self._has_header = True
        self._file.write("\n".join([*lines, ""]))


def cells(numbers: Floats, digits: int = 15) -> list[str]:
    """Numbers without the clock's rounding error. NaN is an empty cell."""
    texts = list(map(f"{{:.{digits}g}}".format, numbers.tolist()))
    for at in np.flatnonzero(np.isnan(numbers)).tolist():
        texts[at] = ""
    return texts
