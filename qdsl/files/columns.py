"""What a header says of each column: its name and its unit."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

from qdsl.errors import Span
from qdsl.files.numbers import find_unit, plain, split_quantity
from qdsl.files.rows import Row, kind_of
from qdsl.files.timestamps import parse_stamp
from qdsl.units import TIME, Dimension, Unit

# Unix time passed this many seconds in 2001: no run of a model is as long.
EPOCH_SIZED = 1e9

_BRACKETS = re.compile(r"(.*?)[(\[](?:in )?([^()\[\]]*)[)\]]|(.*)(?:,| in | / )([^,]*)", re.IGNORECASE)


class Column(NamedTuple):
    """A column of a table, judged by its title and its first cells.

    `dimension` is None for bare numbers. `unit` is the header's. `holds` is "stamp" for dates and for
    times such as 0:01:30. `timestamps` is true for those, and for Unix times in seconds.
    """

    name: str
    title: str
    position: int
    unit: Unit | None
    dimension: Dimension | None
    holds: str
    timestamps: bool
    span: Span


def describe_column(title: str, unit_cell: str, position: int, cells: Row, span: Span) -> Column:
    name, unit = split_title(title)
    unit = unit or find_unit(plain(unit_cell).strip("()[]"))
    kinds = [kind for kind in map(kind_of, cells) if kind not in ("empty", "missing")]
    holds = max(("number", "stamp", "text"), key=Counter[str](kinds).__getitem__) if kinds else "empty"
    quantities = [quantity for cell in cells if (quantity := split_quantity(plain(cell)))]
    given = unit or next((own for _, own in quantities if own), None)
    unix = False
    if holds == "number" and given is None and _names_a_moment(name):
        if all(parse_stamp(digits) and len(digits) >= 14 for digits, _ in quantities):
            holds = "stamp"  # As in 20240301100000.
        unix = all(re.fullmatch(r"[1-3]\d{9}([.,]\d*)?|[1-3][.,]\d+[eE]\+?0?9", q[0]) for q in quantities)
    timestamps = unix or holds == "stamp"
    dimension = TIME if timestamps else given.dimension if given else None
    return Column(name, plain(title), position, unit, dimension, holds, timestamps, span)


def split_title(title: str) -> tuple[str, Unit | None]:
    """The name and the unit in a title such as `CPU time (ms)`."""
    title = plain(title)[:200]
    if parts := _BRACKETS.fullmatch(title):
        name, remark = (parts[1], parts[2]) if parts[1] is not None else (parts[3], parts[4])
        unit = find_unit(remark)
        if unit or parts[1]:
            return identifier(name) or identifier(remark), unit
    return identifier(title), None


def identifier(text: str) -> str:
    """The text as a name of the language; empty if it has no letter or digit."""
    name = "_".join(re.findall(r"\w+", text))
    return f"_{name}" if name[:1].isdigit() else name


def is_arrival(title: str) -> bool:
    return "arrival" in title.lower() and split_title(title)[0].lower() == "arrival"


def is_units_row(row: Row, above: Row) -> bool:
    """Whether a row gives the units of the names in the row above it."""
    cells = {position: plain(cell) for position, cell in enumerate(row) if plain(cell).strip("-")}
    if any(position >= len(above) or not plain(above[position]) for position in cells):
        return False
    units = sum(find_unit(cell.strip("()[]")) is not None or cell[0] in "([" for cell in cells.values())
    return 2 * units >= len(cells) and not any(map(is_arrival, row))


def _names_a_moment(name: str) -> bool:
    """Ten digits under `bytes` are a size, not a date."""
    return not name or re.search("arriv|time|stamp|date|epoch|start|^ts?$|_at$", name.lower()) is not None
