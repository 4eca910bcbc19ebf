"""Distributions: their arguments, the ranges of those, and the cases that reduce to something simpler."""

import math
from collections.abc import Sequence
from typing import cast

from qdsl.ir.values import ONE, ZERO, Const, Draw, Family, Mix, Value
from qdsl.language.arguments import bind_arguments, comma_hint
from qdsl.language.evaluate import Evaluator
from qdsl.language.quantity import Quantity, alike, check_plain_number, compound, unscheduled
from qdsl.language.ranges import CHANCE_TOLERANCE, check_chance, check_range, percent, whole_number
from qdsl.language.report import Report
from qdsl.language.syntax import Call, Place
from qdsl.limits import COUNT, LARGEST_CV

DISTRIBUTIONS = {
    "exponential": ("mean",),
    "fixed": ("x",),
    "uniform": ("low", "high"),
    "erlang": ("mean", "stages"),
    "gamma": ("mean", "cv"),
    "lognormal": ("mean", "cv"),
    "weibull": ("mean", "cv"),
    "hyperexp": ("mean", "cv"),
    "pareto": ("mean", "shape"),
    "geometric": ("mean",),
    "mix": (),
    "empirical": ("file", "column"),
}
_EXPONENTIAL_AT_ONE = ("erlang", "gamma", "weibull", "hyperexp")
_NEGLIGIBLE_CV = 1e-9


def distribution(evaluator: Evaluator, name: str, call: Call) -> Quantity:
    report = evaluator.report
    if name == "mix":
        return _mix(evaluator, call)
    if name == "empirical":
        from qdsl.language.data import empirical

        return empirical(evaluator, call)
    written = bind_arguments(report, call, DISTRIBUTIONS[name])
    arguments = evaluator.each(written)
    if name == "fixed":
        return arguments[0]._replace(plain=False)
    if name == "erlang":
        evaluator.counted.update(evaluator.params_in(written[1]))
    places = [each.place for each in written]
    values = [unscheduled(report, *pair) for pair in zip(arguments, places, strict=True)]
    if name == "uniform":
        shape, value = alike(report, arguments, call.place), _uniform(report, values, call.place)
    else:
        if name != "exponential":
            what = f"the {DISTRIBUTIONS[name][-1]} of '{name}'"
            check_plain_number(report, arguments[-1], places[-1], what)
        shape, value = arguments[0], _by_mean(report, cast(Family, name), values, places)
    return compound(report, value, shape._replace(plain=False), arguments, call.place)


def _uniform(report: Report, ends: Sequence[Value], place: Place) -> Value:
    low, high = ends
    if any(isinstance(end, Const) and math.isinf(end.value) for end in ends):
        raise report.out_of_range("the ends of 'uniform' must be finite", place)
    if isinstance(low, Const) and isinstance(high, Const):
        if low.value > high.value:
            raise report.out_of_range("the low end of 'uniform' is above its high end", place)
        if low == high:
            return low
    return Draw("uniform", (low, high))


def _by_mean(report: Report, family: Family, arguments: list[Value], places: list[Place]) -> Value:
    mean, second, place = arguments[0], arguments[-1], places[-1]
    least = 1.0 if family == "geometric" else 0.0
    check_range(report, mean, places[0], f"the mean of '{family}'", least)
    if family == "erlang":
        what = "the number of stages"
        check_range(report, second, place, what, 1, COUNT)
        if isinstance(second, Const):
            arguments[1] = second = Const(whole_number(report, second.value, place, what))
    elif family == "pareto":
        check_range(
            report, second, place, "the shape of 'pareto'", 1, above=True, hint="or its mean is infinite"
        )
    elif family == "hyperexp":
        check_range(report, second, place, "the cv of 'hyperexp'", 1, LARGEST_CV, hint="gamma takes any cv")
    elif len(arguments) == 2:
        check_range(report, second, place, "a cv", 0, LARGEST_CV)
        if isinstance(second, Const) and second.value < _NEGLIGIBLE_CV:
            return mean
    if mean == ZERO or (family == "geometric" and mean == ONE):
        return mean
    if family in _EXPONENTIAL_AT_ONE and second == ONE:
        return Draw("exponential", (mean,))
    return Draw(family, tuple(arguments))


def _mix(evaluator: Evaluator, call: Call) -> Quantity:
    report = evaluator.report
    keys = [each.key for each in call.arguments if each.key is not None]
    if not keys or len(keys) < len(call.arguments):
        hint = comma_hint(report, call) or "write mix(30%: A, 70%: B)"
        raise report.error("each part of a mix is CHANCE: VALUE", call.place, hint)
    written = keys + [each.value for each in call.arguments]
    quantities = evaluator.each(written)
    values = [
        unscheduled(report, quantity, each.place) for quantity, each in zip(quantities, written, strict=True)
    ]
    count = len(keys)
    for key, quantity, chance in zip(keys, quantities, values, strict=False):
        check_plain_number(report, quantity, key.place, "a chance")
        check_chance(report, chance, key.place)
    known = [chance.value for chance in values[:count] if isinstance(chance, Const)]
    excess = math.fsum(known) - 1
    if excess > CHANCE_TOLERANCE or (len(known) == count and excess < -CHANCE_TOLERANCE):
        message = f"the chances of this mix add up to {percent(excess + 1)}, not 100%"
        raise report.out_of_range(message, call.place, "a third is 1/3" if abs(excess) < 0.02 else "")
    shape = alike(report, quantities[count:], call.place)._replace(plain=False)
    value = values[1] if count == 1 else Mix(tuple(values[:count]), tuple(values[count:]))
    return compound(report, value, shape, quantities, call.place)
