"""`schedule(...)`, and arithmetic on one."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from qdsl.ir.values import Const, Schedule, Value, is_per_job, is_random, parts
from qdsl.language.evaluate import Evaluator
from qdsl.language.quantity import Quantity, alike, compound, fold
from qdsl.language.report import Report
from qdsl.language.syntax import Call, Expression, Place
from qdsl.limits import SMALLEST_NUMBER
from qdsl.units import TIME


def schedule(evaluator: Evaluator, call: Call) -> Quantity:
    report = evaluator.report
    period = math.inf
    keys: list[Expression] = []
    entries: list[Expression] = []
    for value, label, key in call.arguments:
        if key is not None:
            keys.append(key)
            entries.append(value)
        elif label is not None and label.text.lower() == "period" and period == math.inf:
            period = _time(evaluator, value, "a period")
        else:
            hint = "write schedule(0 s: A, 60 s: B), with 'period = 1 day' if it repeats"
            raise report.error("each part of a schedule is TIME: VALUE", value.place, hint)
    if not keys:
        raise report.error("a schedule needs a value from time 0", call.place, "write schedule(0: A, ...)")
    levels = evaluator.each(entries)
    times = [_time(evaluator, key, "a time in a schedule") for key in keys]
    if times[0] != 0:
        raise report.error("a schedule starts at time 0", keys[0].place, "add the value for 0")
    for earlier, time, key in zip([-1.0, *times], times, keys, strict=False):
        if time <= earlier:
            raise report.error("the times of a schedule must rise", key.place)
        if time >= period:
            raise report.error("this time is not within the schedule's period", key.place)
    values = [_level(report, level, entry.place) for level, entry in zip(levels, entries, strict=True)]
    made = Schedule(tuple(times), tuple(values), None if period == math.inf else period)
    return compound(report, made, alike(report, levels, call.place), levels, call.place)


def _time(evaluator: Evaluator, expression: Expression, what: str) -> float:
    quantity = evaluator.evaluate(expression)
    evaluator.units.check(quantity, TIME, expression.place, what)
    time = quantity.value
    if not isinstance(time, Const) or not (time.value == 0 or time.value >= SMALLEST_NUMBER):
        raise evaluator.report.error(f"{what} must be a constant, and not negative", expression.place)
    return time.value


def _level(report: Report, quantity: Quantity, place: Place) -> Value:
    if isinstance(quantity.value, Schedule):
        raise report.error("a schedule cannot hold another", place)
    if is_random(quantity.value) or is_per_job(quantity.value):
        raise report.error("a schedule cannot be mixed with a distribution or a per-job value", place)
    return quantity.value


def operate_on_schedules(
    report: Report, operator: str, operands: Sequence[Quantity], shape: Quantity, place: Place
) -> Quantity:
    """The schedule whose value at each time is the operation on the operands' values at that time."""
    periods = {each.value.period for each in operands if isinstance(each.value, Schedule)}
    if len(periods) > 1:
        raise report.error("schedules can be combined only if they have the same period", place)
    schedules = [
        each.value if isinstance(each.value, Schedule) else Schedule((0.0,), (_level(report, each, place),))
        for each in operands
    ]
    times = sorted({time for each in schedules for time in each.times})
    # Each operand is written out once for each time.
    sizes = [each._replace(size=_largest(each) * len(times)) for each in operands]
    result = compound(report, schedules[0], shape, sizes, place)
    values = (
        fold(report, operator, [each.values[bisect_right(each.times, time) - 1] for each in schedules], place)
        for time in times
    )
    return result._replace(value=Schedule(tuple(times), tuple(values), periods.pop()))


def _largest(quantity: Quantity) -> int:
    if not isinstance(quantity.value, Schedule):
        return quantity.size
    return max(sum(1 for _ in parts(value)) for value in quantity.value.values)
