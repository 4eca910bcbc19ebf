"""A model puts units on all of its times and rates or on none, and likewise on its powers."""

from qdsl.errors import Span
from qdsl.ir.describe import dimension_words
from qdsl.ir.values import ZERO
from qdsl.language.quantity import Quantity, check_plain_number
from qdsl.language.report import Report
from qdsl.language.syntax import Place
from qdsl.units import ENERGY, NUMBER, POWER, RATE, SIZE, TIME, Dimension

_FAMILIES = {TIME: "times and rates", RATE: "times and rates", POWER: "powers", ENERGY: "powers"}
_EXAMPLES = {TIME: "5 ms or 5 s", RATE: "5/s or 5/min", POWER: "5 W", ENERGY: "5 J", SIZE: "5 MB"}


class UnitRule:
    """Which it is shows only when the whole model has been read, so bare numbers are noted until then."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.hints: dict[Place, str] = {}  # for data whose unit belongs in a file's header
        self._with_unit: dict[str, Place | Span] = {}
        self._bare: dict[Place | Span, tuple[Dimension, str]] = {}

    @property
    def has_units(self) -> bool:
        return _FAMILIES[TIME] in self._with_unit

    def saw(self, dimension: Dimension, at: Place | Span) -> None:
        if dimension in _FAMILIES:
            self._with_unit.setdefault(_FAMILIES[dimension], at)

    def saw_bare(self, wanted: Dimension, at: Place | Span, hint: str = "") -> None:
        self._bare.setdefault(at, (wanted, hint))

    def absorb(self, other: "UnitRule", place: Place) -> None:
        """Take over what was seen in another text, as if it stood at `place`."""
        for family in other._with_unit:
            self._with_unit.setdefault(family, place)
        for wanted, hint in other._bare.values():
            self.saw_bare(wanted, place, hint)

    def check(self, quantity: Quantity, wanted: Dimension, place: Place, what: str) -> None:
        """Check the dimension of a quantity, where `what` must have the one `wanted`."""
        found, hint = quantity.dimension, self.hints.get(quantity.origin, "")
        if found == wanted:
            self.saw(wanted, quantity.origin)
        elif quantity.free or (found == NUMBER and quantity.value == ZERO):
            return
        elif wanted == NUMBER:
            check_plain_number(self.report, quantity, place, what)
        elif found == NUMBER and wanted in _FAMILIES:
            self.saw_bare(wanted, quantity.origin, hint)
        elif found == NUMBER:
            message = f"{what} must be {dimension_words(wanted)}, but this has no unit"
            raise self.report.error(message, quantity.origin, hint or _example(wanted))
        else:
            self.saw(found, quantity.origin)
            message = f"{what} must be {dimension_words(wanted)}, not {dimension_words(found)}"
            raise self.report.error(message, place, _example(wanted))

    def finish(self) -> None:
        for at, (wanted, hint) in self._bare.items():
            family = _FAMILIES[wanted]
            if (other := self._with_unit.get(family)) is not None:
                span = other if isinstance(other, Span) else self.report.document.span(other)
                where = (
                    f"on line {span.line}" if span.file == self.report.document.file else f"in {span.file}"
                )
                noun = dimension_words(wanted).split()[-1]
                message = f"this {noun} has no unit, but other {family} do (as {where})"
                self.report.error(message, at, hint or _example(wanted))


def _example(dimension: Dimension) -> str:
    return f"write it like {_EXAMPLES[dimension]}" if dimension in _EXAMPLES else ""
