"""Traces: one job a row, streamed in the order of arrival."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdsl import limits
from qdsl.errors import located
from qdsl.files.cells import Floats, NumberReader, StampReader, column_reader
from qdsl.files.columns import EPOCH_SIZED, Column
from qdsl.files.numbers import BadCell
from qdsl.files.rows import Block
from qdsl.files.tables import Table, open_table
from qdsl.files.text import FilePath

_SORTED_BLOCK = 4096
_SPREADSHEET_DAYS = (36_526, 55_000)  # The years 2000 to 2050.
_ZONED, _LOCAL = "dates with a time zone", "dates"


class _Survey(NamedTuple):
    """What one pass over a trace finds. `origin` is its earliest timestamp, and `clock` their kind."""

    readers: tuple[NumberReader | StampReader, ...]
    rows: int
    last: float
    first_disorder: int | None
    origin: Decimal | None
    clock: str


class TraceReader:
    """The rows of a trace. Every cell is checked when the reader is made, so none fails mid-run.

    Timestamps count from the first arrival; ordinary times stay as written. A trace in order takes
    constant memory. One out of order is loaded whole, to sort it.
    """

    def __init__(
        self, path: FilePath | Table, columns: tuple[str, ...], arrival: Column | None = None
    ) -> None:
        self._table = table = path if isinstance(path, Table) else open_table(path)
        wanted = (arrival or table.column("arrival"), *map(table.column, columns))
        self._survey = _survey(table, wanted)
        self._origin = self._survey.origin
        self.rows = self._survey.rows
        self.last = self._survey.last
        self.notes = tuple(table.notes)

    def blocks(self) -> Iterator[Floats]:
        """Arrays with a row for each job: its arrival, the named columns, and its line in the file."""
        if self._survey.first_disorder is None:
            yield from self._as_written()
            return
        jobs = np.concatenate(list(self._as_written()))
        order = np.argsort(jobs[:, 0], kind="stable")
        for start in range(0, len(order), _SORTED_BLOCK):
            yield jobs[order[start : start + _SORTED_BLOCK]]

    def _as_written(self) -> Iterator[Floats]:
        readers = self._survey.readers
        origins = [self._origin if _is_moment(reader, readers[0]) else None for reader in readers]
        left = self.rows
        for block in self._table.blocks():
            # A live log may have grown since it was checked.
            block = Block(block.rows[:left], block.lines[:left])
            values = [reader.read(block, origin) for reader, origin in zip(readers, origins, strict=True)]
            yield np.column_stack([*values, block.lines])
            if not (left := left - len(block.rows)):
                return

    def _start_at(self, origin: Decimal) -> None:
        assert self._origin is not None
        self.last += float(self._origin - origin)
        self._origin = origin


def open_traces(traces: Iterable[tuple[FilePath, tuple[str, ...]]]) -> list[TraceReader]:
    """Readers for the traces of one model. Those with like timestamps count from the earliest of all."""
    readers = [TraceReader(path, columns) for path, columns in traces]
    clocks: dict[str, list[TraceReader]] = {}
    for reader in readers:
        if reader._origin is not None:
            clocks.setdefault(reader._survey.clock.replace(_ZONED, _LOCAL), []).append(reader)
    for group in clocks.values():
        origin = min(reader._origin for reader in group if reader._origin is not None)
        zoned = any(reader._survey.clock == _ZONED for reader in group)
        for reader in group:
            reader._start_at(origin)
            name = os.path.basename(reader._table.name)
            if zoned and reader._survey.clock == _LOCAL:
                reader.notes += (f"{name}: its times name no zone, and were taken as UTC",)
            if len(clocks) > 1:
                reason = f"its {reader._survey.clock} cannot be lined up with every other trace"
                reader.notes += (f"{name}: {reason}; each kind starts at time 0",)
    return readers


def _is_moment(reader: NumberReader | StampReader, arrivals: NumberReader | StampReader) -> bool:
    """A second column of dates counts from the same origin as the arrivals."""
    dated = [isinstance(one, StampReader) and one.first.day is not None for one in (reader, arrivals)]
    return reader.column == arrivals.column or all(dated)


@lru_cache(maxsize=64)
def _survey(table: Table, columns: tuple[Column, ...]) -> _Survey:
    arrivals, *others = readers = tuple(column_reader(table, column) for column in columns)
    rows, disorder = 0, None
    previous, earliest, latest = -math.inf, math.inf, -math.inf
    base = origin = None
    for block in table.blocks():
        if not rows and (isinstance(arrivals, StampReader) or arrivals.read(block)[0] >= EPOCH_SIZED):
            base = arrivals.exact(block, 0)
        times = arrivals.read(block, base)
        for reader in others:
            reader.read(block)
        steps = np.diff(times, prepend=previous)
        _check_arrivals(arrivals, block, times + float(base or 0), steps)
        if disorder is None and steps.min() < 0:
            disorder = block.lines[int(np.argmax(steps < 0))]
        if times.min() < earliest:
            earliest = float(times.min())
            origin = arrivals.exact(block, int(times.argmin()))
        rows, previous, latest = rows + len(times), times[-1], max(latest, float(times.max()))
        if disorder and rows * (len(columns) + 1) > limits.SORTED_CELLS:
            message = f"row {disorder} is out of time order, and the trace is too long to sort in memory"
            raise located(message, table.source.span(disorder), "sort the file by its arrivals")
    assert origin is not None
    if disorder:
        table.note(f"rows were out of time order, from row {disorder} on, and were sorted")
    if isinstance(arrivals, NumberReader) and origin < EPOCH_SIZED:
        latest += float(base or 0)
        bare_or_seconds = arrivals.column.unit is None or arrivals.column.unit.scale == 1
        if bare_or_seconds and _SPREADSHEET_DAYS[0] < origin <= latest < _SPREADSHEET_DAYS[1]:
            table.note(f"if the arrivals are a spreadsheet's dates, head them '{columns[0].name} (days)'")
        return _Survey(readers, rows, latest, disorder, None, "")
    if arrivals.column.dimension is None:
        table.note("the arrivals are as large as timestamps, and count from the first, in their own unit")
    return _Survey(readers, rows, latest - earliest, disorder, origin, _clock(arrivals))


def _check_arrivals(arrivals: NumberReader | StampReader, block: Block, times: Floats, steps: Floats) -> None:
    if isinstance(arrivals, NumberReader):
        if times.min() < 0:
            arrivals.refuse(block, int(np.argmax(times < 0)), BadCell("is negative", "time starts at 0"))
    elif arrivals.first.day is None:
        turn, period = ("the hour", 3600) if arrivals.first.form == "m:ss.f" else ("midnight", 86_400)
        if steps.min() < -period / 2:
            bad = BadCell(
                f"is ambiguous: it is past {turn}, or out of order", "give each row its date and time"
            )
            arrivals.refuse(block, int(np.argmax(steps < -period / 2)), bad)


def _clock(arrivals: NumberReader | StampReader) -> str:
    """Traces can share an origin when this is the same for them."""
    if isinstance(arrivals, NumberReader):
        unit = arrivals.column.unit
        if arrivals.column.dimension is None:
            return "timestamps without a unit"
        return "spreadsheet dates" if unit and unit.scale == 86_400 else _ZONED
    day = arrivals.first.day
    if day is None:
        return "times of day"
    if day.year is None:
        return "dates without a year"
    if arrivals.date_unknown and day.month != day.day:
        return f"times on {day.month}/{day.day}/{day.year} (day or month first)"
    return _LOCAL if arrivals.first.offset is None else _ZONED
