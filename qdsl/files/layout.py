"""Find the separator and the header of a table from its first lines."""

from __future__ import annotations

import re
from collections import Counter
from functools import cache
from itertools import islice, pairwise
from typing import NamedTuple

from qdsl import limits
from qdsl.errors import located
from qdsl.files.columns import is_arrival, is_units_row, split_title
from qdsl.files.numbers import find_unit
from qdsl.files.rows import (
    ONE_COLUMN,
    SPACES,
    CellKind,
    Row,
    Source,
    cell_at,
    is_blank,
    is_comment,
    kind_of,
    split_rows,
    width_of,
)

_TOP_LINES = 120
_CELLS_JUDGED = 100


class Line(NamedTuple):
    """A row that is not blank. `values` pairs the position of each value in it with its kind."""

    number: int
    cells: Row
    values: tuple[tuple[int, CellKind], ...]


class Layout(NamedTuple):
    """`data` holds the first rows of the table. `comments` is false where every row starts with `#`.

    `left_out` numbers the rows above the header that may be more than a title.
    """

    separator: str
    header: Line | None
    units: Row
    data: list[Line]
    comments: bool
    left_out: list[int]


def find_layout(source: Source) -> Layout:
    """The reading of the top of the file that has a fitting header and the most values."""
    top = _top(source)
    if not top.strip():
        raise located(f"'{source.name}' is empty", None)
    declared = re.match(r'"?sep=([^\w\n"])"?[,;\t]*\n', top, re.IGNORECASE)
    separators = [declared[1]] if declared else [ONE_COLUMN, *(mark for mark in "\t;|," if mark in top)]
    layouts = [_layout(top, separator, source) for separator in separators]
    best = layouts[0] if _has_unit_after_comma(layouts[0]) else max(layouts, key=_merit)
    if best.separator == ONE_COLUMN or not _usual(best.data):
        spaced = _layout(top, SPACES, source)
        if (
            spaced.header
            and _rows_of_values(spaced) > _rows_of_values(best)
            and _merit(spaced) > _merit(best)
        ):
            return spaced
    return best


def _has_unit_after_comma(whole_lines: Layout) -> bool:
    """`Time, ms` over `1,5` is one column."""
    title = whole_lines.header.cells[0] if whole_lines.header and _usual(whole_lines.data) else ""
    return title.count(",") == 1 and find_unit(title.partition(", ")[2]) is not None


def _top(source: Source) -> str:
    """Enough lines to judge by, however many comments and blank lines come first."""
    lines: list[str] = []
    wanted = _TOP_LINES
    for chunk in islice(source.chunks(), 4):
        for line in chunk.removesuffix("\n").split("\n"):
            if line.count(",") + line.count(";") + line.count("\t") > 2 * limits.DATA_COLUMNS:
                raise located(f"'{source.name}' has more than {limits.DATA_COLUMNS:,} columns", None)
            lines.append(line)
            wanted -= bool(line.strip(" \t,;")) and not line.startswith("#")
            if not wanted:
                return "\n".join(lines) + "\n"
    return "\n".join(lines) + "\n"


def _merit(layout: Layout) -> tuple[bool, bool, bool, int, int]:
    titles = width_of(layout.header.cells) if layout.header else 0
    values = _usual(layout.data)
    if not values:
        return False, False, False, 0, titles
    width = Counter(width_of(line.cells) for line in layout.data).most_common(1)[0][0]
    return True, titles >= width, titles > 0, len(values), titles


def _rows_of_values(layout: Layout) -> int:
    return sum(bool(line.values) for line in layout.data)


def _usual(lines: list[Line]) -> tuple[tuple[int, CellKind], ...]:
    """Where most rows have their values. Of equals the last wins, since titles come first."""
    shapes = Counter(line.values for line in reversed(lines) if line.values)
    return shapes.most_common(1)[0][0] if shapes else ()


def _layout(top: str, separator: str, source: Source) -> Layout:
    kind = cache(kind_of)
    lines = [
        Line(number, row, _values([kind(cell) for cell in row[:_CELLS_JUDGED]]))
        for block in split_rows([top], separator, source)
        for row, number in zip(*block, strict=True)
        if not is_blank(row)
    ]
    comments = any(line.values and not is_comment(line.cells) for line in lines)
    start = _data_start([line for line in lines if not (comments and is_comment(line.cells))])
    above = [line for line in lines if line.number < start]
    data = [line for line in lines if line.number >= start and not (comments and is_comment(line.cells))]
    named = [line for line in above if not is_comment(line.cells)]
    units: Row = []
    if len(named) > 1 and is_units_row(named[-1].cells, named[-2].cells):
        units = named.pop().cells
    # NumPy and gnuplot write their headers as comments, and a first column may be called "#".
    if above and (not named or width_of(named[-1].cells) < width_of(above[-1].cells)):
        named.append(above[-1])
    header = named[-1] if named else None
    if header and separator != ONE_COLUMN and _is_title(header, data):
        header = None
    left_out = [line.number for line in named[:-1] if header and _could_be_table(line, header)]
    return Layout(separator, header, units, data, comments, left_out)


def _could_be_table(line: Line, header: Line) -> bool:
    """Whether a line above the header is worth a note: it starts like data, or could be the true header."""
    if line.values:
        return line.values[0] == (0, "number")
    return line.number + 1 == header.number and width_of(line.cells) == width_of(header.cells)


def _values(kinds: list[CellKind]) -> tuple[tuple[int, CellKind], ...]:
    if "text" in kinds and "number" not in kinds and "stamp" not in kinds:
        return ()
    return tuple((position, kind) for position, kind in enumerate(kinds) if kind not in ("empty", "text"))


def _data_start(lines: list[Line]) -> int:
    """The number of the first line of data. A first row with a bad cell is data too, and is reported."""
    for line, following in pairwise(lines):
        width = width_of(line.cells)
        is_full = width > 2 or (not line.values and width >= width_of(following.cells))
        if is_full and any(map(is_arrival, line.cells)) and not is_units_row(following.cells, line.cells):
            return following.number
    lines = _without_preamble(lines)
    usual = _usual(lines)
    if not usual:
        return lines[-1].number + 1 if len(lines) == 1 else lines[1].number if lines else 1
    first = next(index for index, line in enumerate(lines) if line.values == usual)
    while first and lines[first - 1].values:
        first -= 1
    if first > 1 and is_units_row(lines[first - 1].cells, lines[first - 2].cells):
        return lines[first].number
    header = first - 1
    for index in range(first - 2, -1, -1):
        line = lines[index]
        if line.values or line.number + 1 < lines[index + 1].number:
            break
        marks = _marks_as_header(line, usual)
        if all(marks) and sum(marks) > sum(_marks_as_header(lines[header], usual)):
            header = index
    return lines[header + 1].number


def _marks_as_header(line: Line, usual: tuple[tuple[int, CellKind], ...]) -> list[int]:
    """For each column of values: 2 for a title with a unit, 1 for a word, 0 for what may be a bad value."""
    cells = [cell_at(line.cells, position) for position, _ in usual]
    return [
        2 if split_title(cell)[1] else int(kind_of(cell) == "text" and not re.search(r"(?<!\w)\d", cell))
        for cell in cells
    ]


def _without_preamble(lines: list[Line]) -> list[Line]:
    """Drop export details such as `Rows,120`: a few labelled lines, then a gap, then a header."""
    for index, (line, header, data) in enumerate(zip(lines[:20], lines[1:], lines[2:], strict=False)):
        if line.values and (line.values[0][0] == 0 or width_of(line.cells) > 2):
            break
        if header.number > line.number + 1 and not header.values and data.values:
            return lines[index + 1 :]
    return lines


def _is_title(header: Line, data: list[Line]) -> bool:
    """`time` over `1,5` is no header of two columns."""
    return width_of(header.cells) == 1 and bool(data) and width_of(data[0].cells) > 1
