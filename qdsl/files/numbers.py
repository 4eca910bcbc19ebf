"""Numbers as spreadsheets write them: either decimal mark, grouped digits, a unit beside them."""

from __future__ import annotations

import re
import unicodedata
from typing import Literal, TypeAlias

from qdsl.units import NUMBER, UNITS, Dimension, Unit

Mark: TypeAlias = Literal[".", ","]

_QUANTITY = re.compile(
    r"'?([-+]?(?:[0-9][0-9.,'_ ]{0,400}(?<=[0-9.])|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,4})?)"
    r" *(%|[^\W\d_]{1,12}(?:/\w+)?|/\w+)?"
)
_STYLES = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}'_ ]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_ANY_CASE = {name.casefold(): unit for name, unit in UNITS.items()}
_BITS = re.compile("[kKMGT]i?b|b")
_TRUTHS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'", "\x00")


class BadCell(Exception):
    """What is wrong with a cell, and how to mend it. The table adds the place."""

    def __init__(self, problem: str, hint: str = "") -> None:
        super().__init__(problem, hint)
        self.problem = problem
        self.hint = hint


def plain(cell: str) -> str:
    """A cell without padding, full-width forms or typographic signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    return cell.strip(" \t\n\x00")


def find_unit(name: str) -> Unit | None:
    """The unit of that name, or a quotient such as `MB/s`, in any letter case that cannot mean bits."""
    above, slash, below = (part.strip() for part in name.partition("/"))
    if slash:
        top = Unit(1.0, NUMBER) if above in ("", "1") else find_unit(above)
        bottom = None if "/" in below else find_unit(below)
        if top is None or bottom is None:
            return None
        powers = (a - b for a, b in zip(top.dimension, bottom.dimension, strict=True))
        return Unit(top.scale / bottom.scale, Dimension(*powers))
    if above == "%":
        return Unit(0.01, NUMBER)
    return None if _BITS.fullmatch(above) else UNITS.get(above) or _ANY_CASE.get(above.casefold())


def split_quantity(cell: str) -> tuple[str, Unit | None] | None:
    """The digits and the unit of a cell, or None if it is no number in either style."""
    found = _QUANTITY.fullmatch(cell)
    if found is None or not marks_of(found[1]):
        return None
    unit = find_unit(found[2]) if found[2] else None
    return None if found[2] and unit is None else (found[1], unit)


def marks_of(digits: str) -> list[Mark]:
    """The decimal marks under which these digits are a number: both, for `12` and for `1,234`."""
    marks: tuple[Mark, Mark] = (".", ",")
    return [mark for mark in marks if _STYLES[mark].fullmatch(digits)]


def read_quantity(cell: str, mark: Mark | None) -> tuple[str, Unit | None]:
    """A cell's number as Python spells it, and its unit. `mark` is None where nothing shows it."""
    cell = plain(cell)
    quantity = split_quantity(_TRUTHS.get(cell.lower(), cell))
    if quantity is None:
        raise BadCell("is not a number", "correct the cell, or remove the row")
    digits, unit = quantity
    if mark is None and (found := re.search("[.,]", digits)):
        name = "comma" if found[0] == "," else "point"
        raise BadCell(
            f"is ambiguous: its {name} may be a decimal {name} or a thousands separator",
            f"write {digits}0 if it has decimals, or else {digits.replace(found[0], '')}",
        )
    mark = mark or "."
    if mark not in marks_of(digits):
        used, usual = ("point", "comma") if mark == "," else ("comma", "point")
        raise BadCell(
            f"has a decimal {used}, but other rows have a decimal {usual}", "use one decimal mark throughout"
        )
    return re.sub(f"[^-+0-9eE{mark}]", "", digits).replace(",", "."), unit
