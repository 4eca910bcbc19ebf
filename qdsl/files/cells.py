"""Readers that turn a column's cells into numbers in base units, a block at a time.

What one cell leaves open (1,234; 01/02/2024) is settled by the other cells, or refused.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from decimal import Context, Decimal
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from qdsl import limits
from qdsl.files.columns import Column
from qdsl.files.numbers import BadCell, Mark, marks_of, plain, read_quantity, split_quantity
from qdsl.files.rows import Block
from qdsl.files.tables import Table
from qdsl.files.timestamps import SECOND, DateOrder, Day, Stamp, iso_nanoseconds, nanoseconds, parse_stamp
from qdsl.units import NUMBER

Floats: TypeAlias = NDArray[np.float64]
T = TypeVar("T")

_EXACT = Context(prec=40, traps=[])
_PLAIN_LINES = re.compile(r"(?:[0-9]{1,20}(?:\.[0-9]{1,20})?\n)++")


def column_reader(table: Table, column: Column) -> NumberReader | StampReader:
    return StampReader(table, column) if column.holds == "stamp" else NumberReader(table, column)


class _Reader(ABC):
    def __init__(self, table: Table, column: Column) -> None:
        self.table = table
        self.column = column

    def cells(self, block: Block) -> list[str]:
        position = self.column.position
        return [row[position] for row in block.rows]

    def refuse(self, block: Block, index: int, bad: BadCell) -> None:
        raise self.table.error(bad, block.rows[index], block.lines[index], self.column) from None

    def exact(self, block: Block, index: int) -> Decimal:
        """One value with all its digits."""
        return self._each(Block([block.rows[index]], [block.lines[index]]), self._exact)[0]

    @abstractmethod
    def _exact(self, cell: str) -> Decimal: ...

    def _each(self, block: Block, read: Callable[[str], T]) -> list[T]:
        values: list[T] = []
        try:
            values.extend(map(read, self.cells(block)))
        except BadCell as bad:
            self.refuse(block, len(values), bad)
        return values


class NumberReader(_Reader):
    def __init__(self, table: Table, column: Column) -> None:
        super().__init__(table, column)
        self._scale = column.unit.scale if column.unit else 1.0
        # Where only the cells give units, a bare number among them has none.
        self._needs_units = column.dimension not in (None, NUMBER) and not (column.unit or column.timestamps)

    def read(self, block: Block, origin: Decimal | None = None) -> Floats:
        """The values. With an `origin`, it is taken off each before any digit is rounded away."""
        cells = self.cells(block)
        text = "\n".join(cells) + "\n"
        if "," in text and "." not in text and self._mark == ",":
            text = text.replace(",", ".")
            cells, simple = text.splitlines(), text.count("\n") == len(cells)
        else:
            simple = "." not in text or self._mark == "."
        simple = simple and not self._needs_units and len(cells) == len(block.rows)
        if origin is not None:
            if simple and _PLAIN_LINES.fullmatch(text) and text.count("\n") == len(cells):
                start = _EXACT.divide(origin, Decimal(repr(self._scale)))
                offsets = [float(_EXACT.subtract(Decimal(cell), start)) * self._scale for cell in cells]
            else:
                offsets = self._each(block, lambda cell: float(_EXACT.subtract(self._exact(cell), origin)))
            return np.array(offsets)
        values = _floats(cells, self._scale) if simple else None
        return np.array(self._each(block, self._value)) if values is None else values

    def _exact(self, cell: str) -> Decimal:
        digits, scale = self._quantity(cell)
        return _EXACT.multiply(Decimal(digits), Decimal(repr(scale)))

    def _value(self, cell: str) -> float:
        digits, scale = self._quantity(cell)
        return float(digits) * scale

    def _quantity(self, cell: str) -> tuple[str, float]:
        digits, unit = read_quantity(
            cell, self._mark if "," in cell or "." in cell or not cell.isascii() else "."
        )
        if unit and unit.dimension != (self.column.dimension or NUMBER):
            raise BadCell(
                "has a unit that does not fit the column", "give the unit in the header, as in cpu (ms)"
            )
        if not unit and self._needs_units and float(digits):
            raise BadCell(
                "has no unit, but other rows have one", "give the unit in the header, as in cpu (ms)"
            )
        scale = unit.scale if unit else self._scale
        if abs(float(digits)) * scale > limits.LARGEST_NUMBER:
            raise BadCell(f"is larger than the limit of {limits.LARGEST_NUMBER:g}")
        return digits, scale

    @cached_property
    def _mark(self) -> Mark | None:
        """The decimal mark: by this column's cells, else by the other columns', else by the separator."""
        doubtful, unmarked = "", False
        for block in self.table.blocks():
            for cell in map(plain, self.cells(block)):
                if "," not in cell and "." not in cell:
                    unmarked = unmarked or cell != "0"
                elif len(marks := _marks(cell)) == 1:
                    return marks[0]
                elif marks and not doubtful.endswith("0"):
                    doubtful = cell
        separator = self.table.layout.separator
        if separator == "," and "," not in doubtful:
            return "."
        numeric = (column for column in self.table.columns if column.holds == "number")
        others = (_marks(cell) for column in numeric for cell in self.table.first_cells(column))
        if len(shown := {marks[0] for marks in others if len(marks) == 1}) == 1:
            return shown.pop()
        # Nothing that writes 75 without decimals writes 1.200 with them.
        if (unmarked and doubtful.endswith("0")) or ("," in doubtful and separator != ";"):
            return None
        mark: Mark = "," if "," in doubtful else "."
        if doubtful and separator == ";":
            self.table.note(f"'{mark}' in {doubtful} was read as a decimal mark, not a thousands separator")
        return mark


class StampReader(_Reader):
    def __init__(self, table: Table, column: Column) -> None:
        super().__init__(table, column)
        self.first = next(filter(None, map(parse_stamp, table.first_cells(column))))
        # True where all rows have one date whose order is unknown: the gaps are the same either way.
        self.date_unknown = False
        self._order: DateOrder | None = None
        if self.first.day and self.first.day.swappable:
            self._order = self._find_order()
        elif self.first.day and self.first.day.year is None:
            self._check_year_is_not_needed()

    def read(self, block: Block, origin: Decimal | None = None) -> Floats:
        """Seconds since the `origin`, or else since 1970 or since midnight."""
        iso = self.first.day is not None and self.first.day.year is not None
        times = iso_nanoseconds(self.cells(block), self.first.offset is not None) if iso else None
        if times is None:
            times = np.array(self._each(block, self._nanoseconds), dtype=np.int64)
        return (times - int(_EXACT.multiply(origin or 0, SECOND))) / SECOND

    def _exact(self, cell: str) -> Decimal:
        return _EXACT.divide(self._nanoseconds(cell), SECOND)

    def _nanoseconds(self, cell: str) -> int:
        stamp = parse_stamp(cell)
        if stamp is None:
            raise BadCell("is not a date or a time", "write it as in 2024-03-01 14:30:05.250")
        if _parts(stamp) != _parts(self.first):
            hint = "give every row a date, a year and a time zone, or none"
            raise BadCell("is not written like the first row", hint)
        if stamp.day and stamp.day.swappable and self._order is None:
            raise BadCell("is ambiguous: the day or the month may come first", "write dates as in 2024-03-01")
        return nanoseconds(stamp, self._order)

    def _days(self) -> Iterator[Day]:
        for block in self.table.blocks():
            yield from (stamp.day for stamp in map(parse_stamp, self.cells(block)) if stamp and stamp.day)

    def _find_order(self) -> DateOrder | None:
        one_date = True
        for day in self._days():
            if day.swappable and max(day.month, day.day) > 12:
                return "day first" if day.month > 12 else "month first"
            one_date = one_date and day == self.first.day
        self.date_unknown = one_date
        return "month first" if one_date else None

    def _check_year_is_not_needed(self) -> None:
        months = {day.month for day in self._days()}
        if {2, 3} <= months or {12, 1} <= months:
            bad = BadCell("has no year, and the gaps between these dates depend on it", "add the year")
            self.refuse(next(self.table.blocks()), 0, bad)


def _parts(stamp: Stamp) -> tuple[bool, bool, bool]:
    return stamp.day is None, stamp.day is None or stamp.day.year is None, stamp.offset is None


def _marks(cell: str) -> list[Mark]:
    quantity = split_quantity(plain(cell))
    return marks_of(quantity[0]) if quantity else []


def _floats(cells: list[str], scale: float) -> Floats | None:
    """The fast path: None unless every cell is a finite number as Python spells it."""
    try:
        values = np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None
    return values * scale if np.abs(values).max() <= limits.LARGEST_NUMBER / scale else None
