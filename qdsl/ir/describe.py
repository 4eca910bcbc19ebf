"""Values as tidy model text, and dimensions in words, for `check` and for messages."""

import math

from qdsl.ir.values import Const, Draw, Empirical, JobValue, Mix, NodeState, Operation, Pick, Schedule, Value
from qdsl.units import ENERGY, NUMBER, POWER, RATE, SIZE, TIME, UNITS, Dimension

_WORDS = {
    NUMBER: "a plain number",
    TIME: "a time",
    RATE: "a rate",
    SIZE: "a size",
    POWER: "a power",
    ENERGY: "an energy",
}
_BASE_UNITS = ("s", "B", "W")
_LADDERS = {
    TIME: ("day", "h", "min", "s", "ms", "us", "ns"),
    SIZE: ("TB", "TiB", "GB", "GiB", "MB", "MiB", "kB", "KiB", "B"),
    POWER: ("kW", "W"),
    ENERGY: ("kJ", "J"),
}
_SECOND_ARGUMENTS = {"erlang": "stages", "pareto": "shape"}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_BINDING = {"or": 1, "and": 2, "not": 3, **dict.fromkeys(_COMPARISONS, 4)}
_BINDING |= {"+": 5, "-": 5, "*": 6, "/": 6, "negate": 7, "^": 8}
_ATOM = 9


def dimension_words(dimension: Dimension) -> str:
    """`a time`, `a rate`, or `a quantity in B/s`."""
    if dimension in _WORDS:
        return _WORDS[dimension]
    pairs = list(zip(_BASE_UNITS, dimension, strict=True))
    above = [unit if power == 1 else f"{unit}^{power:g}" for unit, power in pairs if power > 0]
    below = [f"/{unit}" if power == -1 else f"/{unit}^{-power:g}" for unit, power in pairs if power < 0]
    return f"a quantity in {'*'.join(above) or 1}{''.join(below)}"


def describe_time(value: Value, has_units: bool) -> str:
    """A time as it resolved. A constant is `fixed(...)`, since a bare one would read as an exponential."""
    text = describe(value, TIME if has_units else NUMBER)
    return f"fixed({text})" if isinstance(value, Const) and 0 < value.value < math.inf else text


def describe(value: Value | Schedule, dimension: Dimension = NUMBER, *, has_units: bool = False) -> str:
    """A value of this dimension, to six digits. `has_units` puts units on the times of a schedule."""
    if not isinstance(value, Schedule):
        return _text(value, dimension, 0)
    clock = TIME if has_units or dimension.time else NUMBER
    pairs = zip(value.times, value.values, strict=True)
    entries = [f"{_quantity(time, clock)}: {_text(level, dimension, 0)}" for time, level in pairs]
    period = [f"period = {_quantity(value.period, clock)}"] if value.period else []
    return f"schedule({', '.join(entries + period)})"


def _quantity(number: float, dimension: Dimension) -> str:
    if number != 0 and math.isfinite(number) and dimension not in (NUMBER, RATE, *_LADDERS):
        if (amount := dimension._replace(time=dimension.time + 1)) in (SIZE, POWER):
            return f"{_quantity(number, amount)}/s"
        if (amount := dimension._replace(size=dimension.size + 1)) in (NUMBER, TIME):
            return f"({_quantity(number, amount)} / 1 B)"
        powers = zip(_BASE_UNITS, dimension, strict=True)
        factors = [f"(1 {unit})^{power:g}" if power != 1 else f"1 {unit}" for unit, power in powers if power]
        return f"({number:.6g} * {' * '.join(factors)})"
    if number == 0 or not math.isfinite(number) or dimension == NUMBER:
        return f"{number:.0f}" if 0 < abs(number) < 1e15 and number % 1 == 0 else f"{number + 0.0:.6g}"
    if dimension == RATE:
        rates = [(number * UNITS[unit].scale, unit) for unit in ("s", "min", "h", "day")]
        shown, unit = next((each for each in rates if _is_short(each[0], 3)), rates[0])
        return f"{shown:.6g}/{unit}"
    scaled = [(number / UNITS[unit].scale, unit) for unit in _LADDERS[dimension]]
    fitting = [each for each in scaled if abs(each[0]) >= 1] or scaled[-1:]
    # 90 s and 4 GiB read better than 1.5 min and 4.29497 GB.
    decimal = next(
        (each for each in fitting if each[1] not in ("day", "h", "min") and "i" not in each[1]), None
    )
    whole = (each for each in fitting if abs(each[0]) < 1000 and _is_short(each[0], 2 * (dimension == SIZE)))
    shown, unit = next(whole, decimal or fitting[0])
    return f"{shown:.6g} {unit}"


def _is_short(number: float, decimals: int) -> bool:
    return math.isclose(number, round(number, decimals), rel_tol=1e-12)


def _text(value: Value, dimension: Dimension, binding: int) -> str:
    """The text of a value, in brackets if it binds less tightly than its place needs."""
    match value:
        case Const():
            text = _quantity(value.value, dimension)
            return f"({text})" if value.value < 0 and binding > _BINDING["negate"] else text
        case Draw("uniform", ends):
            return f"uniform({_arguments(ends, dimension)})"
        case Draw(family, (mean, *others)):
            named = [f", {_SECOND_ARGUMENTS.get(family, 'cv')} = {_text(each, NUMBER, 0)}" for each in others]
            return (
                f"{family}({_text(mean, NUMBER if family == 'geometric' else dimension, 0)}{''.join(named)})"
            )
        case Mix(chances, arms):
            pairs = zip(chances, arms, strict=True)
            return f"mix({', '.join(f'{_chance(each)}: {_text(arm, dimension, 0)}' for each, arm in pairs)})"
        case Empirical():
            return f"empirical({value.label})"
        case Pick(group, policy):
            return f"pick({group}, {policy})" if policy else f"pick({group})"
        case Operation():
            text = _operation(value, dimension)
            return f"({text})" if _BINDING.get(value.operator, _ATOM) < binding else text
    assert isinstance(value, JobValue | NodeState)
    return value.name


def _chance(chance: Value) -> str:
    return f"{100 * chance.value:.6g}%" if isinstance(chance, Const) else _text(chance, NUMBER, 0)


def _arguments(values: tuple[Value, ...], dimension: Dimension) -> str:
    return ", ".join(_text(each, dimension, 0) for each in values)


def _operation(operation: Operation, dimension: Dimension) -> str:
    operator, operands = operation.operator, operation.operands
    alike = operator in ("+", "-", "negate", "min", "max")
    others = [dimension if alike else NUMBER] * (len(operands) - 1)
    units = operation.dimensions or (dimension if alike or operator in ("*", "/") else NUMBER, *others)
    if operator not in _BINDING:
        return f"{operator}({', '.join(_text(*each, 0) for each in zip(operands, units, strict=True))})"
    binding = _BINDING[operator]
    if len(operands) == 1:
        return ("not " if operator == "not" else "-") + _text(operands[0], units[0], binding)
    left, right = operands
    if operator == "^":
        return f"{_text(left, units[0], _ATOM)}^{_text(right, NUMBER, binding)}"
    first = _text(left, units[0], binding + (operator in _COMPARISONS))
    return f"{first} {operator} {_text(right, units[1], binding + 1)}"
