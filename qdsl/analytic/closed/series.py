"""Power series with positive coefficients, held as logarithms so that none overflows or cancels."""

from __future__ import annotations

import math

import numpy as np

from qdsl.ir.arithmetic import Floats

# In a scaled block, factors below exp(-DROPPED) count as 0, and a sum below exp(-TRUSTED) is redone.
_DROPPED = 345.0
_TRUSTED = 300.0


def log(values: Floats | float) -> Floats:
    """The logarithm, which is minus infinity at 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values), dtype=np.float64)


def log_sum(terms: Floats) -> float:
    top = float(terms.max(initial=-math.inf))
    return top + math.log(np.exp(terms - top).sum()) if top > -math.inf else top


def log_factorials(length: int) -> Floats:
    return np.fromiter(map(math.lgamma, range(1, length + 1)), np.float64, length)


def powers(base: float, length: int) -> Floats:
    """The series 1 / (1 - base z)."""
    if base > 0:
        return np.arange(length, dtype=np.float64) * math.log(base)
    return padded(np.zeros(1), length)


def exponential(mean: float, length: int) -> Floats:
    """The series exp(mean z)."""
    return powers(mean, length) - log_factorials(length)


def negative_binomial(base: float, count: int, length: int) -> Floats:
    """The series (1 - base z) ** -count."""
    terms = np.arange(length - 1)
    choices: Floats = np.append(0.0, np.cumsum(log((count + terms) / (1 + terms))))
    return powers(base, length) + choices


def padded(series: Floats, length: int) -> Floats:
    return np.append(series[:length], np.full(max(0, length - len(series)), -math.inf))


def delayed(series: Floats, places: int) -> Floats:
    """The series times z ** places, at the same length."""
    return np.append(np.full(min(places, len(series)), -math.inf), series[: max(0, len(series) - places)])


def times_geometric(series: Floats, base: float) -> Floats:
    """The series divided by 1 - base z, in time linear in its length."""
    if base <= 0:
        return series
    tilt = powers(base, len(series))
    return np.logaddexp.accumulate(series - tilt) + tilt


def product(left: Floats, right: Floats, length: int) -> Floats:
    """The first `length` coefficients of a product, each to full relative precision.

    The coefficients span too many orders of magnitude for one scale. So each block of the result is
    tilted to be nearly flat, convolved in plain numbers, and split where that left too few digits.
    """
    result = np.full(length, -math.inf)
    (left, left_start), (right, right_start) = _trimmed(left[:length]), _trimmed(right[:length])
    if not (len(left) and len(right)):
        return result
    known = result[left_start + right_start :][: len(left) + len(right) - 1]
    pending = [(0, len(known))] if len(known) else []
    while pending:
        start, end = pending.pop()
        block = _block(left, right, start, end)
        if block is None:
            pending += [(start, (start + end) // 2), ((start + end) // 2, end)]
        else:
            known[start:end] = block
    return result


def power(series: Floats, exponent: int) -> Floats:
    """A whole power of a series, by repeated squaring."""
    result = powers(0.0, len(series))
    for bit in f"{exponent:b}":
        result = product(result, result, len(series))
        if bit == "1":
            result = product(result, series, len(series))
    return result


def _trimmed(series: Floats, floor: float = -math.inf) -> tuple[Floats, int]:
    kept = np.flatnonzero(series > floor)
    return (series[kept[0] : kept[-1] + 1], int(kept[0])) if len(kept) else (series[:0], 0)


def _coefficient(left: Floats, right: Floats, at: int) -> float:
    first, last = max(0, at - len(right) + 1), min(at, len(left) - 1)
    return log_sum(left[first : last + 1] + right[at - last : at - first + 1][::-1])


def _block(left: Floats, right: Floats, start: int, end: int) -> Floats | None:
    first, last = _coefficient(left, right, start), _coefficient(left, right, end - 1)
    if end - start <= 2:
        return np.array([first, last][: end - start])
    if not math.isfinite(first + last):
        return None
    slope = (last - first) / (end - 1 - start)
    factors, offset, scale = [], 0, 0.0
    for series, other in ((left, right), (right, left)):
        skipped = max(0, start - len(other) + 1)
        tilted = series[skipped:end] - slope * np.arange(skipped, min(end, len(series)))
        top = float(tilted.max())
        kept, dropped = _trimmed(tilted - top, -_DROPPED)
        factors.append(np.exp(np.maximum(kept, -_DROPPED)))
        offset += skipped + dropped
        scale += top
    if first - slope * start - scale < -_TRUSTED:
        return None
    short, long = sorted(factors, key=len)
    places = np.arange(start - offset - len(short) + 1, end - offset)
    window = np.where((places >= 0) & (places < len(long)), long.take(places, mode="clip"), 0.0)
    sums = np.convolve(window, short, mode="valid")
    if sums.min() < math.exp(-_TRUSTED):
        return None
    return np.asarray(np.log(sums) + scale + slope * np.arange(start, end))
