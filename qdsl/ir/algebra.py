"""Building values out of values, and taking them apart into cases. All draws are independent."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import product

from qdsl.ir.arithmetic import apply
from qdsl.ir.values import (
    ONE,
    ZERO,
    Const,
    Draw,
    Empirical,
    JobValue,
    Mix,
    Operation,
    Pick,
    Schedule,
    Value,
    is_random,
    operands,
)

# A value with more outcomes than this is treated as continuous.
MOST_ATOMS = 256


def scaled(value: Value, factor: float) -> Value:
    if factor == 1:
        return value
    match value:
        case Const():
            return Const(value.value * factor)
        case Draw(family, (Const(mean), *rest)) if factor > 0 and family not in ("uniform", "geometric"):
            return Draw(family, (Const(mean * factor), *rest))
        case Mix():
            return Mix(value.chances, tuple(scaled(arm, factor) for arm in value.arms))
    return Operation("*", (value, Const(factor))) if factor else ZERO


def mixture(weighted: Iterable[tuple[float, Value]]) -> Value:
    """One of the values, with chances in proportion to the weights. Equal values are merged."""
    weights: dict[Value, float] = {}
    for weight, value in weighted:
        if weight > 0:
            weights[value] = weights.get(value, 0.0) + weight
    if len(weights) < 2:
        return next(iter(weights), ZERO)
    whole = sum(weights.values())
    return Mix(tuple(Const(weight / whole) for weight in weights.values()), tuple(weights))


def total(values: Sequence[Value]) -> Value:
    """The sum, as a balanced tree, so that a long one stays shallow."""
    if len(values) < 2:
        return values[0] if values else ZERO
    half = len(values) // 2
    return Operation("+", (total(values[:half]), total(values[half:])))


def scaling(value: Value) -> tuple[Value, float] | None:
    """The value and the constant, if this is one times, or over, the other."""
    match value:
        case Operation("*", (inner, Const(factor))) | Operation("*", (Const(factor), inner)):
            return inner, factor
        case Operation("/", (inner, Const(divisor))) if divisor:
            return inner, 1 / divisor
    return None


def constants(values: Sequence[Value]) -> tuple[float, ...] | None:
    numbers = tuple(value.value for value in values if isinstance(value, Const))
    return numbers if len(numbers) == len(values) else None


def atoms(value: Value) -> dict[float, float] | None:
    """The chance of each outcome, in the order written, of a value that has few. Else None."""
    outcomes = _outcomes(value)
    return None if outcomes is None else {number: chance for number, chance in outcomes.items() if chance > 0}


def speed_levels(speed: Value | Schedule) -> tuple[tuple[float, float], ...]:
    """(speed, chance) for a random speed with a few constant levels, as written, chance 0 included."""
    if isinstance(speed, Schedule | Empirical) or not is_random(speed):
        return ()
    return tuple((_outcomes(speed) or {}).items())


def joint_atoms(values: Sequence[Value]) -> list[tuple[float, tuple[float, ...]]] | None:
    """The chance of each combination of outcomes, if there are few."""
    each = [outcomes for value in values if (outcomes := _outcomes(value)) is not None]
    if len(each) < len(values) or math.prod(map(len, each)) > MOST_ATOMS:
        return None
    return [
        (math.prod(chance for _, chance in case), tuple(number for number, _ in case))
        for case in product(*(outcomes.items() for outcomes in each))
    ]


def _outcomes(value: Value) -> dict[float, float] | None:
    pairs: list[tuple[float, float]] = []
    match value:
        case Const():
            return {value.value: 1.0}
        case Empirical() if len(set(value.samples[: 4 * MOST_ATOMS])) <= MOST_ATOMS:
            pairs = [(number, count / len(value.samples)) for number, count in Counter(value.samples).items()]
        case Mix() if (chances := constants(value.chances)) is not None:
            for chance, arm in zip(chances, value.arms, strict=True):
                if (inner := _outcomes(arm)) is None and chance > 0:
                    return None
                pairs += [(number, chance * share) for number, share in (inner or {}).items()]
        case Operation() if (cases := joint_atoms(value.operands)) is not None:
            pairs = [(float(apply(value.operator, *numbers)), chance) for chance, numbers in cases]
        case _:
            return None
    merged: dict[float, float] = {}
    for number, chance in pairs:
        merged[number] = merged.get(number, 0.0) + chance
    return merged if len(merged) <= MOST_ATOMS else None


def cases(value: Value) -> list[tuple[float, Value]] | None:
    """A value as a choice among simpler ones, each with its chance above 0, where it is such a choice."""
    if isinstance(value, Mix):
        if (chances := constants(value.chances)) is None:
            return None
        return [(chance, arm) for chance, arm in zip(chances, value.arms, strict=True) if chance > 0]
    if not isinstance(value, Draw | Operation):
        return None
    inner = operands(value)
    if isinstance(value, Operation) and value.operator not in ("*", "/", "table"):
        return None
    if isinstance(value, Operation) and value.operator == "table" and isinstance(inner[0], Const):
        return [(1.0, inner[int(apply("table", inner[0].value, *range(1, len(inner))))])]
    for index, operand in enumerate(inner):
        if not isinstance(operand, Const) and (outcomes := atoms(operand)):
            return [
                (chance, with_operands(value, (*inner[:index], Const(number), *inner[index + 1 :])))
                for number, chance in outcomes.items()
            ]
    if isinstance(value, Draw) and value.family not in ("uniform", "geometric") and is_random(inner[0]):
        return [(1.0, Operation("*", (inner[0], Draw(value.family, (ONE, *inner[1:])))))]
    return None


def with_operands(value: Value, inner: tuple[Value, ...]) -> Value:
    match value:
        case Draw():
            return Draw(value.family, inner)
        case Mix():
            return Mix(inner[: len(value.chances)], inner[len(value.chances) :])
        case Operation():
            numbers = constants(inner)
            if numbers is None:
                return Operation(value.operator, inner)
            return Const(float(apply(value.operator, *numbers)))
    return value


def service_time(work: Value, speed: Value) -> Value:
    """The time that work takes on a server whose speed is constant, or drawn once a visit."""
    levels = atoms(speed)
    if levels and min(levels) > 0:
        return mixture((chance, scaled(work, 1 / level)) for level, chance in levels.items())
    return Operation("/", (work, speed))


def marginal(value: Value, lets: Mapping[int, Value]) -> Value | None:
    """A value with its `let`s put in, by slot.

    None if it needs a trace column or a pick, or mentions one random `let` twice: the two
    mentions share a draw, which a value on its own cannot say.
    """
    drawn: set[int] = set()

    def put_in(part: Value) -> Value | None:
        if isinstance(part, Pick):
            return None
        if isinstance(part, JobValue):
            if part.slot in drawn or part.slot not in lets:
                return None
            definition = put_in(lets[part.slot])
            if definition is not None and is_random(definition):
                drawn.add(part.slot)
            return definition
        inner = []
        for operand in operands(part):
            if (known := put_in(operand)) is None:
                return None
            inner.append(known)
        return with_operands(part, tuple(inner))

    return put_in(value)
