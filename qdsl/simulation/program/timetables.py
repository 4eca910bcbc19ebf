"""Blocks of absolute times: arrivals, refreshes and changes of speed. Infinity means no more."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterator

import numpy as np

from qdsl import ir
from qdsl.ir.arithmetic import Floats, at_node_state

NEVER = np.array([math.inf])


def multiples(period: float, after: float, sizes: Iterator[int]) -> Iterator[Floats]:
    """Multiplying, where adding would drift, keeps the ties that the model's author meant."""
    first = math.floor(after / period) + 1
    for size in sizes:
        yield period * (first + np.arange(size, dtype=np.float64))
        first += size


def running_totals(gaps: Iterator[Floats]) -> Iterator[Floats]:
    total = 0.0
    for block in gaps:
        times = total + np.cumsum(block)
        total = times[-1]
        yield times


def scheduled_arrivals(schedule: ir.Schedule, unit_rate_times: Iterator[Floats]) -> Iterator[Floats]:
    """Poisson arrivals at a changing rate, by inverting the expected number of arrivals so far."""
    starts = np.array(schedule.times)
    rates = np.array([at_node_state(rate, np.zeros(())) for rate in schedule.values])
    expected = np.concatenate([[0.0], np.cumsum(rates[:-1] * np.diff(starts))])
    period = schedule.period or 0.0
    each_period = expected[-1] + rates[-1] * (period - starts[-1]) if period else math.inf
    if each_period == 0:
        yield from itertools.repeat(NEVER)
    for counts in unit_rate_times:
        periods, counts = np.divmod(counts, each_period)
        segment = np.searchsorted(expected, counts, side="right") - 1
        into_segment = np.full(len(counts), math.inf)
        np.divide(counts - expected[segment], rates[segment], out=into_segment, where=rates[segment] > 0)
        yield periods * period + starts[segment] + into_segment


def segment_at(schedule: ir.Schedule, time: float) -> int:
    return bisect.bisect_right(schedule.times, time % (schedule.period or math.inf)) - 1


def segment_changes(schedule: ir.Schedule, after: float) -> Iterator[Floats]:
    """Pairs of a time and the segment that begins then."""
    changes = np.column_stack([schedule.times, range(len(schedule.times))]).astype(np.float64)
    skipped = segment_at(schedule, after) + 1
    period = schedule.period or 0.0
    for number in itertools.count(after // period) if period else [0.0]:
        if skipped < len(changes):
            yield (changes[skipped:] + np.array([number * period, 0.0])).ravel()
        skipped = 0
    yield from itertools.repeat(NEVER)
