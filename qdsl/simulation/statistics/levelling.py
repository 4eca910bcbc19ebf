"""Estimates of a rate that levels off as a load is multiplied, step by step."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qdsl.results import Metric

STEP = 4


def is_level(before: Metric, after: Metric) -> bool:
    noise = math.hypot(_half(after), _half(before))
    return abs(after.value - before.value) <= max(noise, 1e-3 * after.value) * 1.5


def extrapolated(before: Metric, after: Metric) -> Metric:
    """The limit, between no further gain and a shortfall that falls as one over the load."""
    left = (after.value - before.value) / (STEP - 1)
    return _around(after.value + left / 2, _half(after) + abs(left) / 2)


def scaled(rate: Metric, share: float) -> Metric:
    low, high = (None if bound is None else bound * share for bound in (rate.low, rate.high))
    return Metric(rate.value * share, "estimate", low, high)


def added(rates: Sequence[Metric]) -> Metric:
    return _around(sum(rate.value for rate in rates), sum(map(_half, rates)))


def _around(value: float, half: float) -> Metric:
    return Metric(value, "estimate", max(value - half, 0.0), value + half)


def _half(rate: Metric) -> float:
    return ((rate.high or 0.0) - (rate.low or 0.0)) / 2
