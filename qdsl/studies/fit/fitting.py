"""The fit of some measurements: the best distribution, its runners-up, and what to beware of."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats
from qdsl.ir.describe import describe
from qdsl.ir.laws import survival
from qdsl.ir.metrics import USUAL_PERCENTILES
from qdsl.studies.fit import independence
from qdsl.studies.fit.measurements import Measurements
from qdsl.studies.fit.ranking import Ranked, rank_fits
from qdsl.units import RATE, TIME, Dimension

_SHOWN = 4
_FEW_SAMPLES = 50
# Kolmogorov's statistic of a good fit seldom passes this, over the root of the count.
_KOLMOGOROV = 1.3
_NOTABLE_DISTANCE = 0.02
_NOTABLE_RATIO = 1.25


class Candidate(NamedTuple):
    """A distribution as a model spells it. `cv` is infinite where its variance is.

    `distance` is the widest gap between its cumulative distribution and the samples'.
    """

    text: str
    family: str
    mean: float
    cv: float
    percentiles: Mapping[float, float]
    distance: float


@dataclass(frozen=True, repr=False)
class Fit:
    """`text` is what to paste. `mean`, `cv` and `percentiles` are the samples' own, in base units."""

    text: str
    candidates: tuple[Candidate, ...]
    kind: str
    source: str
    count: int
    mean: float
    cv: float
    percentiles: Mapping[float, float]
    dimension: Dimension
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def fit_measurements(measured: Measurements) -> Fit:
    ordered = np.sort(measured.values)
    count, mean = len(ordered), float(ordered.mean())
    levels = [level for level in (*USUAL_PERCENTILES, 99.9) if level <= 90 or count * (100 - level) > 499]
    percentiles = dict(zip(levels, np.percentile(ordered, levels).tolist(), strict=True))
    ranked = rank_fits(ordered)[:_SHOWN]
    candidates = tuple(_candidate(each, levels, measured.dimension) for each in ranked)
    text = candidates[0].text
    if measured.gaps:
        poisson = candidates[0].family == "exponential"
        text = f"arrivals = {_rate(mean, measured.dimension, 4)}" if poisson else f"interarrival = {text}"
    cv = float(ordered.std()) / mean
    warnings = [
        *measured.warnings,
        *_misfits(measured, candidates[0], cv, percentiles),
        *_dependence(measured),
    ]
    kind = "arrivals" if measured.gaps else "times"
    summary = count, mean, cv, percentiles, measured.dimension
    return Fit(text, candidates, kind, measured.label, *summary, tuple(measured.notes), tuple(warnings))


def _candidate(fit: Ranked, levels: list[float], dimension: Dimension) -> Candidate:
    text = describe(fit.value, dimension)
    mean = moments.mean(fit.value)
    percentiles = dict(zip(levels, _percentiles(fit.value, mean, np.array(levels)).tolist(), strict=True))
    cv = math.sqrt(moments.scv(fit.value))
    return Candidate(
        f"fixed({text})" if fit.family == "fixed" else text, fit.family, mean, cv, percentiles, fit.distance
    )


def _percentiles(value: ir.Value, mean: float, levels: Floats) -> Floats:
    """By bisection, below Markov's bound."""
    beyond = 1 - levels / 100
    low, high = np.zeros(len(levels)), mean / beyond
    for _ in range(50):
        middle = (low + high) / 2
        short = survival(value, middle) > beyond
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(low > 0, high, 0.0)


def _misfits(
    measured: Measurements, best: Candidate, cv: float, percentiles: Mapping[float, float]
) -> list[str]:
    count = len(measured.values)
    if count < _FEW_SAMPLES:
        return [f"There are only {count} samples: too few to tell one distribution from another."]
    problems = []
    if best.distance > max(_NOTABLE_DISTANCE, _KOLMOGOROV / math.sqrt(count)):
        problems.append(f"its cumulative distribution is up to {best.distance:.0%} off")
    level = max((level for level in percentiles if count * (100 - level) >= 5000), default=50)
    if _apart(best.percentiles[level], percentiles[level]) and level > 50:
        problems.append(
            f"its p{level:g} is too {'low' if best.percentiles[level] < percentiles[level] else 'high'}"
        )
    if _apart(1 + best.cv**2, 1 + cv**2):
        problems.append(
            f"its cv, which drives the wait in a queue, is {best.cv:.3g} against the samples' {cv:.3g}"
        )
    if not problems:
        return []
    instead = f" To use the measurements themselves, write {measured.verbatim}." if measured.verbatim else ""
    return [f"Even the best fit differs from the samples: {'; '.join(problems)}.{instead}"]


def _apart(one: float, other: float) -> bool:
    return max(one, other) > _NOTABLE_RATIO * min(one, other)


def _dependence(measured: Measurements) -> list[str]:
    ranked, dimension = independence.ranks(measured.values), measured.dimension
    warnings = []
    if found := independence.correlation(ranked):
        what, effect = "gaps" if measured.gaps else "samples", "longer" if found > 0 else "shorter"
        warnings.append(
            f"Successive {what} are correlated (rank correlation {found:.2f}). A model draws them "
            f"independently, so real waits may be {effect} than it says. A trace keeps their order."
        )
    if means := independence.drift(measured.values, ranked):
        low, high = means
        if measured.gaps and low:
            change = f"The rate drifts, between {_rate(high, dimension)} and {_rate(low, dimension)}"
        else:
            change = f"The mean drifts, between {_plain(low, dimension)} and {_plain(high, dimension)}"
        warnings.append(f"{change}. Fit the busiest period alone, or use a schedule or a trace.")
    return warnings


def _rate(gap: float, dimension: Dimension, digits: int = 3) -> str:
    return _plain(1 / gap, RATE if dimension == TIME else dimension, digits)


def _plain(value: float, dimension: Dimension, digits: int = 3) -> str:
    return describe(ir.Const(float(f"{value:.{digits}g}")), dimension)
