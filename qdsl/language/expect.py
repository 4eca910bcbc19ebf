"""What each place in a model takes: a time, a count, a chance.

Each method evaluates an expression and checks it. After an error it returns a harmless stand-in, which
never leaves the front end.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import islice

from qdsl.ir.values import ONE, ZERO, Const, Draw, Mix, Operation, Schedule, Value, parts
from qdsl.language.evaluate import Evaluator
from qdsl.language.quantity import Quantity, unscheduled
from qdsl.language.ranges import check_chance, check_range, whole_number
from qdsl.language.report import Invalid, recovering
from qdsl.language.syntax import Expression, Place
from qdsl.limits import COUNT, LARGEST_NUMBER, MODEL_PARTS, SMALLEST_NUMBER
from qdsl.units import NUMBER, TIME, Dimension

_STAND_IN: Value = ONE
_QUICK_PARTS = 20
NEVER = Const(math.inf)


class Expect:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.report = evaluator.report
        self._parts = 0
        self._put_off: list[Callable[[], None]] = []

    def quantity(self, expression: Expression, dimension: Dimension | None, what: str) -> Quantity:
        """A quantity of this dimension, or of any."""
        quantity = self.evaluator.evaluate(expression)
        self._parts += quantity.size
        if self._parts > MODEL_PARTS:
            hint = f"the limit is {MODEL_PARTS:,} numbers, draws and operations, with params written out"
            raise self.report.fatal("the model is too large", expression.place, hint)
        if dimension is not None:
            self.evaluator.units.check(quantity, dimension, expression.place, what)
        return quantity

    def value(self, expression: Expression, dimension: Dimension, what: str) -> Value:
        return unscheduled(self.report, self.quantity(expression, dimension, what), expression.place)

    def fixed_number(self, value: Value | Schedule, place: Place, what: str) -> float:
        if not isinstance(value, Const):
            found = "a schedule" if isinstance(value, Schedule) else "a distribution or a per-job value"
            raise self.report.error(f"{what} must be a constant, not {found}", place)
        return value.value

    def check_size(
        self,
        value: Value,
        place: Place,
        what: str,
        *,
        positive: bool = False,
        most: float = LARGEST_NUMBER,
        finite: bool = True,
    ) -> None:
        """A value is not negative, and neither too large nor too small to compute with."""
        if isinstance(value, Const) and SMALLEST_NUMBER <= value.value <= most:
            return

        def check() -> None:
            check_range(self.report, value, place, what, 0, most, above=positive)
            if finite and _can_be_infinite(value):
                raise self.report.out_of_range(f"{what} cannot be infinite", place)
            size = value.arguments[0] if isinstance(value, Draw) else value
            if isinstance(size, Const) and 0 < size.value < SMALLEST_NUMBER:
                hint = f"the limit is {SMALLEST_NUMBER:g}"
                raise self.report.out_of_range("this number is too small", place, hint)

        if isinstance(value, Const) or not any(islice(parts(value), _QUICK_PARTS, None)):
            check()
        elif not self.report.unreachable:
            self._put_off.append(check)

    def check_large_values(self) -> None:
        """These checks are slow, so they wait until the model is known to be within its limits."""
        for check in self._put_off:
            with suppress(Invalid):
                check()

    @recovering(_STAND_IN)
    def time(self, expression: Expression, what: str, *, may_be_infinite: bool = False) -> Value:
        """A plain constant is the mean of an exponential; anything else is used as it is."""
        quantity = self.quantity(expression, TIME, what)
        value = unscheduled(self.report, quantity, expression.place)
        if may_be_infinite and value == NEVER:
            return value
        self.check_size(value, expression.place, what, finite=not may_be_infinite)
        if quantity.plain and isinstance(value, Const) and value.value > 0:
            return Draw("exponential", (value,))
        return value

    @recovering(_STAND_IN)
    def patience(self, expression: Expression) -> Value:
        quantity = self.quantity(expression, None, "a patience")
        value = self.time(expression, "a patience", may_be_infinite=True)
        if quantity.plain and isinstance(value, Draw):
            written = self.report.document.written(expression.place)
            message = "a constant patience is the mean of an exponential"
            self.report.note(message, expression.place, f"a timeout is fixed({written})")
        return value

    @recovering(1.0)
    def constant(
        self,
        expression: Expression,
        dimension: Dimension,
        what: str,
        *,
        positive: bool = False,
        may_be_infinite: bool = False,
    ) -> float:
        """A constant that is not negative."""
        value = self.quantity(expression, dimension, what).value
        number = self.fixed_number(value, expression.place, what)
        if not (may_be_infinite and number == math.inf):
            self.check_size(Const(number), expression.place, what, positive=positive)
        return number

    @recovering(1.0)
    def number(self, expression: Expression, what: str) -> float:
        """Any constant with no unit."""
        return self.fixed_number(self.quantity(expression, NUMBER, what).value, expression.place, what)

    @recovering(1.0)
    def whole(
        self,
        expression: Expression,
        what: str,
        least: int,
        most: int = COUNT,
        *,
        may_be_infinite: bool = False,
    ) -> float:
        place = expression.place
        number = self.fixed_number(self.quantity(expression, NUMBER, what).value, place, what)
        self.evaluator.counted.update(self.evaluator.params_in(expression))
        if not (may_be_infinite and number == math.inf) and not (least <= number <= most and number % 1 == 0):
            number = whole_number(self.report, number, place, what)
            check_range(self.report, Const(number), place, what, least, most)
        return number

    @recovering(_STAND_IN)
    def count(self, expression: Expression, what: str) -> Value:
        """A number of passes, which may be fractional or random."""
        value = self.value(expression, NUMBER, what)
        self.check_size(value, expression.place, what, most=COUNT)
        return value

    @recovering(_STAND_IN)
    def amount(self, expression: Expression, dimension: Dimension, what: str, *, positive: bool) -> Value:
        value = self.value(expression, dimension, what)
        self.check_size(value, expression.place, what, positive=positive)
        return value

    @recovering(_STAND_IN)
    def chance(self, expression: Expression) -> Value:
        value = self.value(expression, NUMBER, "a chance")
        check_chance(self.report, value, expression.place)
        return Const(min(1.0, max(0.0, value.value))) if isinstance(value, Const) else value

    @recovering(0.0)
    def constant_chance(self, expression: Expression, what: str) -> float:
        return self.fixed_number(self.chance(expression), expression.place, what)

    @recovering(False)
    def switch(self, expression: Expression, what: str) -> bool:
        value = self.value(expression, NUMBER, what)
        if value not in (ZERO, ONE):
            raise self.report.error(f"{what} is true or false", expression.place)
        return value == ONE


def _can_be_infinite(value: Value) -> bool:
    """Whether `inf` is written into a value, other than to leave a `min` without effect."""
    if isinstance(value, Mix):
        return any(
            _can_be_infinite(arm)
            for chance, arm in zip(value.chances, value.arms, strict=True)
            if chance != ZERO
        )
    if isinstance(value, Operation) and value.operator in ("+", "*", "max", "table"):
        return any(map(_can_be_infinite, value.operands))
    return value == NEVER
