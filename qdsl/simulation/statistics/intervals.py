"""95% confidence intervals for ratios of sums over batches.

Every mean is such a ratio: time over jobs, or area over time. Its variance is the larger of two
estimates. One comes from a few long batches, which are nearly independent but can agree by luck. The
other comes from many short ones, widened by their lag-one correlation as if they were autoregressive.
A run that stops as soon as its interval is narrow would otherwise stop on a lucky small variance.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from qdsl.ir.arithmetic import Floats

_LONG_BATCHES = 24
_MOST_CORRELATION = 0.9
_ROUNDING = 1e-9
_BURST = 4
_FEW_EVENTS = 20
_NORMAL = NormalDist().inv_cdf(0.975)
_STUDENT = (12.706205, 4.302653, 3.182446, 2.776445, 2.570582)


class Spread(NamedTuple):
    """Ratios, their half-widths, and the lag-one correlation of their batches. NaN where undefined."""

    value: Floats
    half_width: Floats
    correlation: Floats


def student_quantile(freedom: int) -> float:
    """The 97.5% point of Student's t: a table, then the Cornish-Fisher expansion."""
    if freedom <= len(_STUDENT):
        return _STUDENT[freedom - 1]
    z = _NORMAL
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return z + sum(term / freedom**power for power, term in enumerate(terms, 1))


def estimate_ratios(numerators: Floats, denominators: Floats) -> Spread:
    """Estimate each column's ratio from one row a batch. One column of denominators may serve all."""
    count = len(numerators)
    with np.errstate(all="ignore"):
        total = denominators.sum(axis=0)
        value = np.where(total > 0, numerators.sum(axis=0) / total, np.nan)
        if count < 2:
            return Spread(value, np.full_like(value, np.nan), np.zeros_like(value))
        errors = (numerators - value * denominators) / total
        squares = (errors * errors).sum(axis=0)
        is_noise = squares <= (_ROUNDING * value) ** 2 / count
        correlation = np.where(is_noise, 0.0, (errors[1:] * errors[:-1]).sum(axis=0) / squares)
        # A sample's correlation falls short of the true one, by about 4 / count of itself.
        positive = np.clip(correlation * (1 + 4 / count), 0, _MOST_CORRELATION)
        short = squares * count / (count - 1) * (1 + positive) / (1 - positive)
        groups = min(count, _LONG_BATCHES)
        grouped = np.add.reduceat(errors, np.arange(groups) * count // groups)
        long = (grouped * grouped).sum(axis=0) * groups / (groups - 1)
        return Spread(value, student_quantile(groups - 1) * np.sqrt(np.maximum(short, long)), correlation)


def fraction_bounds(value: Floats, half_width: Floats, trials: Floats) -> tuple[Floats, Floats]:
    """Wilson's interval, for as many independent trials as would give this half-width.

    It leans away from 0 and 1, and is not empty where no event, or nothing else, was seen.
    """
    with np.errstate(all="ignore"):
        variety = value * (1 - value)
        # Losses come in bursts, and a few events cannot show how large the bursts are.
        least = _NORMAL**2 / trials * _BURST / (1 + variety * trials / _FEW_EVENTS)
        weight = np.maximum(np.where(variety > 0, half_width**2 / variety, 0.0), least)
        centre = (value + weight / 2) / (1 + weight)
        reach = np.sqrt(weight * np.maximum(variety, 0) + weight**2 / 4) / (1 + weight)
    return np.where(value > 0, centre - reach, 0.0), np.where(value < 1, centre + reach, 1.0)


def rate_bounds(value: Floats, half_width: Floats, duration: Floats) -> tuple[Floats, Floats]:
    """The same for the rate of events that may be rare: the score interval of a Poisson count."""
    with np.errstate(all="ignore"):
        weight = np.where(value > 0, half_width**2 / value, _NORMAL**2 / duration)
    reach = np.sqrt(weight * value + weight**2 / 4)
    return np.where(value > 0, value + weight / 2 - reach, 0.0), value + weight / 2 + reach


def widening_for(count: int) -> float:
    """By how much to widen that many intervals for all of them to hold at once (Bonferroni)."""
    normal = NormalDist().inv_cdf(1 - 0.025 / count)
    # The second factor stands for the heavier tails of Student's t.
    return normal / _NORMAL * (1 + (normal**2 - _NORMAL**2) / (4 * _LONG_BATCHES))
