"""Every metric of a model, with its interval, from the batches of a run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qdsl.ir.arithmetic import Floats
from qdsl.ir.metrics import percentile_suffix
from qdsl.results import Metric
from qdsl.simulation.statistics import intervals
from qdsl.simulation.statistics.batches import Batch, Sums, stacked
from qdsl.simulation.statistics.histogram import Histogram, bin_edges, combined
from qdsl.simulation.statistics.places import Cohort, Places, size_of
from qdsl.simulation.statistics.ratios import Ratio, cohort_ratios, place_ratios, total

_COLUMNS_AT_ONCE = 2048


class Estimate(NamedTuple):
    """The bounds are NaN when there is one batch. `counted`: the metric counts events that may be rare."""

    value: float
    low: float
    high: float
    correlation: float = 0.0
    counted: bool = False

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def as_metric(self) -> Metric:
        if math.isnan(self.half_width):
            return Metric(self.value, "estimate")
        return Metric(self.value, "estimate", min(self.low, self.value), max(self.high, self.value))


def estimate_all(
    places: Places, batches: Sequence[Batch], percentiles: Sequence[float]
) -> dict[str, Estimate]:
    """Every metric that the batches have observations for."""
    sums = stacked(batches)
    estimates: dict[str, Estimate] = {}
    for cohort in places.cohorts:
        estimates |= estimate_means(cohort_ratios(sums, cohort))
        estimates |= estimate_shapes(sums, batches, cohort, percentiles)
    return estimates | estimate_places(sums, places)


def estimate_means(ratios: Iterable[Ratio]) -> dict[str, Estimate]:
    listed = list(ratios)
    estimates: dict[str, Estimate] = {}
    for first in range(0, len(listed), _COLUMNS_AT_ONCE):
        names, numerators, denominators, scales = zip(*listed[first : first + _COLUMNS_AT_ONCE], strict=True)
        below, scale = np.array(denominators).T, np.array(scales)
        value, half, correlation = intervals.estimate_ratios(np.array(numerators).T, below)
        most = np.where((scale == "utilization") | (scale == "fraction"), 1.0, np.inf)
        value = np.clip(value, 0, most)
        bounds = np.array([value - half, value + half])
        for kind, leaning in (("fraction", intervals.fraction_bounds), ("rate", intervals.rate_bounds)):
            bounds = np.where(
                (scale == kind) & ~np.isnan(half), leaning(value, half, below.sum(axis=0)), bounds
            )
        counted = (scale == "fraction") | (scale == "rate")
        columns = (column.tolist() for column in (value, *np.clip(bounds, 0, most), correlation, counted))
        for name, *fields in zip(names, *columns, strict=True):
            if math.isfinite(fields[0]):
                estimates[name] = Estimate(*fields)
    return estimates


def estimate_places(sums: Sums, places: Places) -> dict[str, Estimate]:
    estimates = estimate_means(place_ratios(sums, places))
    for at, stations in places.members.items():
        name, resource, _ = places.places[at]
        if resource.members is not None and (mean := estimates.get(f"{name}.utilization")):
            busy = sums.station_busy[:, stations.start : stations.stop] / size_of(resource)
            estimates[f"{name}.utilization.max"] = _busiest(busy, sums.duration, mean)
    return estimates


def _busiest(busy: Floats, duration: Floats, mean: Estimate) -> Estimate:
    """The largest of many estimates lies too high, so its lower bound must hold for all at once."""
    value, half, correlation = intervals.estimate_ratios(busy, duration)
    low = np.maximum((value - intervals.widening_for(len(value)) * half).max(), mean.low)
    high = np.minimum((value + half).max(), 1.0)
    return Estimate(min(float(value.max()), 1.0), float(low), float(high), float(correlation[value.argmax()]))


def estimate_shapes(
    sums: Sums, batches: Sequence[Batch], cohort: Cohort, percentiles: Sequence[float]
) -> dict[str, Estimate]:
    """The standard deviation and the percentiles of a cohort's response and wait."""
    counts = total(sums.completed, cohort)
    if not counts.any():
        return {}
    times = [("response", sums.response, sums.response_squares, [batch.responses for batch in batches])]
    if not cohort.forks:
        times.append(("wait", sums.wait, sums.wait_squares, [batch.waits for batch in batches]))
    estimates = {}
    for name, first, second, histograms in times:
        deviation = _deviation(counts, total(first, cohort), total(second, cohort))
        estimates[f"{cohort.name}.{name}.sd"] = deviation
        parts = [histogram.of_classes(cohort.classes) for histogram in histograms]
        whole = combined(parts)
        for level in percentiles:
            found = _percentile(parts, whole, counts, level / 100)
            if deviation.value == 0 and len(batches) > 1:
                found = Estimate(found.value, found.value, found.value)
            estimates[f"{cohort.name}.{name}.{percentile_suffix(level)}"] = found
    return estimates


def _deviation(counts: Floats, sums: Floats, squares: Floats) -> Estimate:
    mean = float(sums.sum() / counts.sum())
    centred = squares - 2 * mean * sums + mean * mean * counts
    variance, half, correlation = (
        float(x[0]) for x in intervals.estimate_ratios(centred[:, None], counts[:, None])
    )
    if variance <= 1e-12 * mean * mean:  # all that the subtraction leaves of a constant
        return Estimate(0.0, 0 * half, 0 * half)
    # A variance is far more often under- than overestimated, so the interval is even on a log scale.
    deviation, factor = math.sqrt(variance), math.exp(np.minimum(half / variance / 2, 20))
    return Estimate(deviation, deviation / factor, deviation * factor, correlation)


def _percentile(parts: Sequence[Histogram], whole: Histogram, counts: Floats, share: float) -> Estimate:
    """Woodruff's interval: that of the share of jobs up to the percentile, mapped back to times."""
    ranks = whole.counts.cumsum()

    def position(of_share: float) -> int:
        return min(int(np.searchsorted(ranks, of_share * ranks[-1] * (1 - 1e-12))), len(ranks) - 1)

    at = position(share)
    value = float(whole.sums[at] / whole.counts[at])
    if len(parts) < 2:
        return Estimate(value, math.nan, math.nan)
    within = np.array([part.counts[part.keys <= whole.keys[at]].sum() for part in parts])
    spread = intervals.estimate_ratios(within[:, None], counts[:, None])
    seen_low, seen_high = intervals.fraction_bounds(spread.value, spread.half_width, ranks[-1:])
    down, up = float((spread.value - seen_low)[0]), float((seen_high - spread.value)[0])
    low = bin_edges(whole.keys[position(share - down)])[0]
    high = bin_edges(whole.keys[position(share + max(up, float(spread.half_width[0])))])[1]
    return Estimate(value, low, high, float(spread.correlation[0]))
