"""The survival function of a value, and its Laplace transform where that has a closed form."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qdsl.ir.algebra import atoms, cases, constants, scaling
from qdsl.ir.arithmetic import Floats, apply
from qdsl.ir.bounds import lowest
from qdsl.ir.families import Gamma, Geometric, Law, Uniform, components
from qdsl.ir.grids import grid
from qdsl.ir.moments import exponential_mean
from qdsl.ir.values import Const, Draw, Empirical, Operation, Value

Complexes: TypeAlias = NDArray[np.complex128]


def survival(value: Value, times: Floats) -> Floats:
    """The chance that the value exceeds each time: in closed form if there is one, else from a grid."""
    times = np.asarray(times, dtype=np.float64)
    known = _survival(value, times)
    return _beyond(*grid(value), times) if known is None else known


def has_exact_survival(value: Value) -> bool:
    return _survival(value, np.ones(1)) is not None


def _beyond(points: Floats, chances: Floats, times: Floats) -> Floats:
    above = np.append(np.cumsum(chances[::-1])[::-1], 0.0)
    return np.asarray(np.minimum(above[np.searchsorted(points, times, side="right")], 1.0))


def _survival(value: Value, times: Floats) -> Floats | None:
    if isinstance(value, Empirical):
        return _beyond(np.sort(value.samples), np.full(len(value.samples), 1 / len(value.samples)), times)
    if outcomes := atoms(value):
        return _weighted([(chance, apply(">", number, times)) for number, chance in outcomes.items()])
    if isinstance(value, Draw) and (numbers := constants(value.arguments)) is not None:
        laws = components(value.family, numbers)
        return _weighted([(chance, _law_survival(law, times)) for chance, law in laws])
    if (scaled_by := scaling(value)) and scaled_by[1] >= 0:
        return _survival(scaled_by[0], times / scaled_by[1]) if scaled_by[1] else apply(">", 0.0, times)
    match value:
        case Operation("+", (inner, Const(shift)) | (Const(shift), inner)):
            return _survival(inner, times - shift)
        case Operation("-", (inner, Const(shift))):
            return _survival(inner, times + shift)
        case Operation("min" | "max"):
            each = [known for part in value.operands if (known := _survival(part, times)) is not None]
            if len(each) < len(value.operands):
                return None
            if value.operator == "min":
                return np.asarray(np.prod(each, axis=0))
            return np.asarray(1 - np.prod(1 - np.array(each), axis=0))
    choices = cases(value)
    return _weighted([(chance, _survival(choice, times)) for chance, choice in choices]) if choices else None


def _law_survival(law: Law | float, times: Floats) -> Floats:
    if isinstance(law, float | int):
        return apply(">", law, times)
    return law.survival(times if isinstance(law, Uniform) else np.maximum(times, 0.0))


def _weighted(parts: list[tuple[float, Floats | None]]) -> Floats | None:
    terms = [chance * part for chance, part in parts if part is not None]
    return np.asarray(np.sum(terms, axis=0)) if len(terms) == len(parts) else None


class Transform(NamedTuple):
    """`complement(s)` is 1 - E[exp(-s X)], which keeps its digits near s = 0.

    It converges where the real part of s is above -`decay`.
    """

    complement: Callable[[Complexes], Complexes]
    decay: float = math.inf


def has_laplace(value: Value) -> bool:
    return transform(value) is not None


def laplace(value: Value, s: Complexes) -> Complexes:
    """E[exp(-s value)], for a value that `has_laplace`."""
    known = transform(value)
    if known is None:
        raise TypeError(f"{value} has no Laplace transform in closed form")
    return 1 - known.complement(np.asarray(s, dtype=np.complex128))


def transform(value: Value) -> Transform | None:
    """The transform of a value that is never negative, if it has a closed form."""
    if scale := exponential_mean(value):
        return _law_transform(Gamma(1.0, scale))
    if lowest(value) < 0:
        return None
    if outcomes := atoms(value):
        return _mixed([(chance, _law_transform(number)) for number, chance in outcomes.items()])
    if isinstance(value, Draw) and (numbers := constants(value.arguments)) is not None:
        return _mixed([(chance, _law_transform(law)) for chance, law in components(value.family, numbers)])
    if scaled_by := scaling(value):
        inner, factor = transform(scaled_by[0]), scaled_by[1]
        if not factor:
            return _law_transform(0.0)
        return inner and Transform(lambda s: inner.complement(s * factor), inner.decay / factor)
    if isinstance(value, Operation) and value.operator == "+":
        left, right = map(transform, value.operands)
        if left is None or right is None:
            return None
        return Transform(
            lambda s: of_sum(left.complement(s), right.complement(s)), min(left.decay, right.decay)
        )
    choices = cases(value)
    return _mixed([(chance, transform(choice)) for chance, choice in choices]) if choices else None


def of_sum(left: Complexes, right: Complexes) -> Complexes:
    """The complement for a sum of two independent times, from theirs."""
    return left + right * (1 - left)


def of_power(complement: Complexes, power: float | Floats) -> Complexes:
    """1 - (1 - complement) ^ power. NumPy's complex log1p loses the digits that this keeps."""
    real, imaginary = -complement.real, -complement.imag
    with np.errstate(divide="ignore"):
        log_size = np.log1p(np.maximum(real * (2 + real) + imaginary**2, -1.0)) / 2
    return -np.expm1(power * np.maximum(log_size, -700.0) + 1j * power * np.arctan2(imaginary, 1 + real))


def of_uniform(low: float | Floats, width: float | Floats, s: Complexes) -> Complexes:
    spread = s * width
    small = abs(spread) < 0.01
    series = spread / 2 * (1 - spread / 3 * (1 - spread / 4 * (1 - spread / 5 * (1 - spread / 6))))
    return of_sum(-np.expm1(-s * low), np.where(small, series, 1 + np.expm1(-spread) / (spread + small)))


def _mixed(parts: list[tuple[float, Transform | None]]) -> Transform | None:
    known = [(chance, part) for chance, part in parts if part is not None]
    if len(known) < len(parts):
        return None
    return Transform(
        lambda s: np.asarray(sum(chance * part.complement(s) for chance, part in known)),
        min(part.decay for _, part in known),
    )


def _law_transform(law: Law | float) -> Transform | None:
    match law:
        case float() | int():
            return Transform(lambda s: -np.expm1(-s * law)) if math.isfinite(law) else None
        case Gamma(1, scale):
            return Transform(lambda s: s / (s + 1 / scale), 1 / scale)
        case Gamma(shape, scale):
            return Transform(lambda s: of_power(-s * scale, -shape), 1 / scale)
        case Uniform(low, high):
            return Transform(lambda s: of_uniform(low, high - low, s))
        case Geometric(again):
            return Transform(lambda s: np.divide(-np.expm1(-s), 1 - again * np.exp(-s)), -math.log(again))
    return None
