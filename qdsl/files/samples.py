"""One column of measurements, for `empirical` and for fitting."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdsl import limits
from qdsl.errors import located
from qdsl.files.cells import Floats, StampReader, column_reader
from qdsl.files.columns import Column
from qdsl.files.numbers import BadCell
from qdsl.files.tables import Table, open_table, quoted_names
from qdsl.files.text import FilePath, check_size


class Samples(NamedTuple):
    """The values in base units, in the order of their rows."""

    values: tuple[float, ...]
    column: Column
    notes: tuple[str, ...]


def read_samples(path: FilePath, column: str | None = None) -> Samples:
    """The named column, or else the file's only column of numbers. No sample is negative."""
    table = open_table(path)
    return _samples(table, choose_column(table, column))


@lru_cache(maxsize=16)
def _samples(table: Table, column: Column) -> Samples:
    return Samples(tuple(read_column(table, column).tolist()), column, tuple(table.notes))


def choose_column(table: Table, name: str | None) -> Column:
    if name is not None:
        return table.column(name)
    numeric = [column for column in table.columns if column.holds in ("number", "stamp")]
    # A column with no title beside one that has is a row number, as pandas writes it.
    choices = [column for column in numeric if column.name] or numeric or list(table.columns)
    if len(choices) == 1:
        return choices[0]
    if not table.layout.data:
        raise located(f"'{table.name}' has no rows of data", None)
    if not numeric:
        raise located(f"'{table.name}' has no column of numbers", None)
    if not choices[0].name:
        comma = ", or its commas are decimal commas" if table.layout.separator == "," else ""
        raise located(
            f"'{table.name}' has several columns and no header{comma}",
            choices[0].span,
            "add a first row with a name for each column",
        )
    names = quoted_names([column.name for column in choices])
    raise located(f"'{table.name}' has several columns of numbers", None, f"name one of {names}")


def read_column(table: Table, column: Column) -> Floats:
    check_size(table.size, limits.SAMPLE_BYTES, table.name)
    reader = column_reader(table, column)
    if isinstance(reader, StampReader) and reader.first.day:
        hint = "replay them with `trace`, or fit their gaps with `qdsl fit`"
        raise located(f"column '{column.title}' holds dates, not amounts", column.span, hint)
    parts = []
    rows = 0
    for block in table.blocks():
        values = reader.read(block)
        if values.min() < 0:
            reader.refuse(block, int(np.argmax(values < 0)), BadCell("is negative"))
        parts.append(values)
        rows += len(values)
        check_sample_count(rows, table)
    return np.concatenate(parts)


def check_sample_count(rows: int, table: Table) -> None:
    if rows > limits.SAMPLE_ROWS:
        message = f"'{table.name}' has more than the limit of {limits.SAMPLE_ROWS:,} samples"
        raise located(message, None, "a part of them will do as well")
