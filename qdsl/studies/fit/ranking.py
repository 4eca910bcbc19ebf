"""Fit each family, and rank the fits.

Every fit but Pareto's keeps the samples' mean, since utilization follows from it. Shapes maximize the
likelihood of a histogram whose bins grow fine in both tails: unlike a density, that copes with zeros and
rounded values, and its cost does not grow with the samples. Schwarz's criterion (BIC) ranks the fits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.ir.arithmetic import Floats
from qdsl.ir.laws import survival
from qdsl.ir.values import Family

_BINS = 80
_STEADY_CV = 1e-3
_LARGEST_CV = 100
_FEW_VALUES = 5
_MOST_STAGES = 50


class Ranked(NamedTuple):
    """`distance` is the widest gap between the two cumulative distributions, over the bins' edges."""

    family: str
    value: ir.Value
    criterion: float
    distance: float


class Histogram:
    def __init__(self, ordered: Floats) -> None:
        count = len(ordered)
        odds = np.exp(np.linspace(-1, 1, _BINS) * math.log(count / 2))
        shares = np.concatenate([odds / (1 + odds), np.linspace(0, 1, _BINS // 2)])
        below = np.unique(ordered[(shares * (count - 1)).astype(np.intp)])
        passed = np.searchsorted(ordered, below[below < ordered[-1]], side="right")
        # Halfway between two values, an edge is right for rounded samples too.
        self.edges = (ordered[passed - 1] + ordered[passed]) / 2
        self.counts = np.diff(passed, prepend=0, append=count)
        self.beyond = 1 - passed / count

    def log_likelihood(self, value: ir.Value) -> float:
        chances = -np.diff(survival(value, self.edges), prepend=1, append=0)
        # The floor keeps one stray sample from ruling out a family that fits all the others.
        return float(self.counts @ np.log(np.maximum(chances, 1e-12)))

    def distance(self, value: ir.Value) -> float:
        return float(np.abs(survival(value, self.edges) - self.beyond).max())


def rank_fits(ordered: Floats) -> list[Ranked]:
    """The fits to the sorted samples, best first."""
    mean = float(ordered.mean())
    if ordered.std() <= _STEADY_CV * mean:
        return [Ranked("fixed", _constant(mean), 0.0, 0.0)]
    histogram = Histogram(ordered)
    # Among very many samples any flaw shows, so a parameter must also gain enough to matter.
    penalty = max(math.log(len(ordered)), len(ordered) / 1000)
    fits: dict[ir.Value, Ranked] = {}
    for family, parameters, value in _proposals(ordered, histogram):
        criterion = parameters * penalty - 2 * histogram.log_likelihood(value)
        fits.setdefault(value, Ranked(family, value, criterion, histogram.distance(value)))
    return sorted(fits.values(), key=lambda fit: fit.criterion)


def _proposals(ordered: Floats, histogram: Histogram) -> Iterator[tuple[str, float, ir.Value]]:
    """Each family's name, its number of parameters and its best member."""
    mean, low, high = float(ordered.mean()), float(ordered[0]), float(ordered[-1])
    cv = float(ordered.std()) / mean
    yield "exponential", 1, _draw("exponential", mean)
    for family in ("lognormal", "gamma", "weibull", "hyperexp"):
        least = 1.0 if family == "hyperexp" else min(cv, 1) / 10
        best = _most_likely(histogram, partial(_exact_draw, family, mean), least, _LARGEST_CV)
        if abs(best - 1) > 0.005 or family == "lognormal":
            yield family, 2, _draw(family, mean, _rounded(best, 3))
        if family == "gamma" and 2 <= (stages := round(best**-2)) <= _MOST_STAGES:
            yield "erlang", 1.5, _draw("erlang", mean, stages)
    reach = min((high - low) / 2, mean)
    yield "uniform", 2, _draw("uniform", mean - reach, mean + reach)
    if low > mean / 1000:
        yield "shifted exponential", 2, ir.Operation("+", (_constant(low), _draw("exponential", mean - low)))
        margin = _most_likely(histogram, partial(_shifted_lognormal, ordered), low / 1000, low * 0.999)
        yield "shifted lognormal", 3, _shifted_lognormal(ordered, margin)
        shape = _rounded(1 / float(np.log(ordered / low).mean()), 3)
        if shape > 1:
            yield "pareto", 2, _draw("pareto", low * shape / (shape - 1), shape)
    yield from _mixtures(ordered, len(histogram.counts))


def _shifted_lognormal(ordered: Floats, margin: float) -> ir.Value:
    """The shift lies `margin` below the least sample."""
    shift = _rounded(float(ordered[0]) - margin)
    rest = np.maximum(ordered[:: 1 + len(ordered) // 5000] - shift, margin)
    cv = max(_STEADY_CV, math.sqrt(math.expm1(min(float(np.log(rest).var()), 9))))
    mean = max(float(ordered.mean()) - shift, margin)
    return ir.Operation("+", (ir.Const(shift), _draw("lognormal", mean, _rounded(cv, 3))))


def _most_likely(histogram: Histogram, member: Callable[[float], ir.Value], low: float, high: float) -> float:
    """A coarse grid first, since the likelihood is flat wherever the samples are impossible."""
    from scipy.optimize import minimize_scalar

    def misfit(logarithm: float) -> float:
        return -histogram.log_likelihood(member(math.exp(logarithm)))

    grid = np.linspace(math.log(low), math.log(high), 16).tolist()
    at = int(np.argmin([misfit(point) for point in grid]))
    bounds = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
    return math.exp(minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-4}).x)


def _mixtures(ordered: Floats, bins: int) -> Iterator[tuple[str, float, ir.Value]]:
    """A few fixed values, or two humps such as a cache's hits and misses."""
    if len(ordered) < 50:
        return
    if bins <= _FEW_VALUES and len(values := np.unique(ordered)) == bins:
        counts = np.diff(np.searchsorted(ordered, values, side="right"), prepend=0)
        # It is the samples themselves, so nothing is estimated.
        yield "mix", 0, _mix(counts / len(ordered), [_constant(value) for value in values])
        return
    # Zeros stand apart. Otherwise the cut best separates the logarithms, as Otsu's threshold does.
    cut = int(np.count_nonzero(ordered == 0))
    if cut < len(ordered) / 50:
        logs = np.log(np.maximum(ordered, ordered[cut]))
        sizes = np.arange(1, len(logs))
        cut = 1 + int(np.argmax(np.cumsum(logs - logs.mean())[:-1] ** 2 / (sizes * (len(logs) - sizes))))
    humps = np.split(ordered, [cut])
    if min(map(len, humps)) >= 10:
        shares = np.array([len(hump) / len(ordered) for hump in humps])
        yield "mix", 5, _mix(shares, list(map(_hump, humps)))


def _hump(ordered: Floats) -> ir.Value:
    mean, deviation = float(ordered.mean()), float(ordered.std())
    if deviation <= _STEADY_CV * mean:
        return _constant(mean)
    cv = _rounded(min(deviation / mean, _LARGEST_CV), 3)
    return max(_draw("lognormal", mean, cv), _draw("gamma", mean, cv), key=Histogram(ordered).log_likelihood)


def _mix(shares: Floats, arms: list[ir.Value]) -> ir.Value:
    """The chances are rounded so that, as printed, they still add up to 100%."""
    chances = np.maximum(np.round(shares, 4), 1e-4)
    chances[chances.argmax()] += 1 - chances.sum()
    return ir.Mix(tuple(ir.Const(round(chance, 4)) for chance in chances.tolist()), tuple(arms))


def _exact_draw(family: Family, *arguments: float) -> ir.Value:
    return ir.Draw(family, tuple(map(ir.Const, arguments)))


def _draw(family: Family, *arguments: float) -> ir.Value:
    return _exact_draw(family, *map(_rounded, arguments))


def _constant(value: float) -> ir.Value:
    return ir.Const(_rounded(value))


def _rounded(value: float, digits: int = 4) -> float:
    """A fit is judged as it is printed."""
    return float(f"{value:.{digits}g}")
