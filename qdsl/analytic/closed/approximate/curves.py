"""What a job meets at a node with several servers, given only the mean number of jobs that it finds.

The jobs found are taken to be distributed as in a birth-death queue with a finite source, at whatever
arrival rate gives that mean. So no probability comes from a subtraction, and the node can never do more
work than its servers. The source is as large as the rest of the network is elastic.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qdsl.analytic.closed.approximate.streams import Indices, State, Streams
from qdsl.ir.arithmetic import Floats

_TINY = 1e-280
# Points of a curve lie at most this many standard deviations apart.
_SPACING = 0.2
_REFINEMENTS = 12
# Chains longer than this are summed only where their chances are, for a few points at a time.
_LONG, _TOGETHER = 5000, 32


class Curve(NamedTuple):
    """By mean jobs `found`: the times per unit of work, the busy servers, and the chance that all are."""

    found: Floats
    serving: Floats
    lost: Floats
    waiting: Floats
    busy: Floats
    full: Floats
    last_rate: float

    def times(self, found: Floats) -> tuple[Floats, Floats]:
        """The serving and the lost time per unit of work."""
        return np.interp(found, self.found, self.serving), along(
            found, self.found, self.lost, 1 / self.last_rate
        )


def along(found: Floats, known: Floats, times: Floats, slope: float) -> Floats:
    """Interpolate a time that grows like a power at first, and with this slope past the last point."""
    logs = np.interp(np.log(np.maximum(found, _TINY)), np.log(known), np.log(np.maximum(times, _TINY)))
    return np.asarray(
        np.exp(logs) * np.minimum(found / known[0], 1) + slope * np.maximum(found - known[-1], 0)
    )


class Source(NamedTuple):
    """With j jobs present, others arrive in proportion to `size` - j. No job finds more than `most`."""

    size: float
    most: float


def source_of(streams: Streams, state: State, own: slice | Indices, variances: Floats) -> Source:
    """The source of some streams of one station. `variances` are those of all streams' jobs."""
    owner, workloads = streams.owner[own], len(streams.population)
    jobs = np.bincount(owner, state.jobs[own], workloads)
    elsewhere = streams.by_owner(variances) + state.throughputs * streams.pauses
    slack = np.maximum(elsewhere - np.bincount(owner, variances[own], workloads), 0)
    # One binomial source with the variance of them all; open workloads are endless ones.
    shares = jobs / max(jobs.sum(), _TINY)
    narrowing = float((shares**2 / np.maximum(jobs + slack, 1))[:-1].sum())
    size = 1 / max(narrowing, 1e-12)
    if streams.closed[own].all():
        return Source(max(size - 1, 1), streams.crowd(own) - 1)
    return Source(max(size - 1, 1), math.inf)


def job_variances(streams: Streams, state: State) -> Floats:
    """The variance that each stream's jobs would have in an open network: Poisson, but for the queue."""
    queued = np.maximum(state.jobs - state.busy, 0)
    return np.asarray(state.jobs + queued * (1 + streams.at_station(queued)))


def finite_source_curve(rates: Floats, servers: float, in_service: float, source: Source) -> Curve:
    """`rates` is the work done with 1, 2, ... jobs, and its last entry holds beyond."""
    settled = max(len(rates), in_service if in_service < math.inf else 0)
    reach = settled + 20 * math.sqrt(settled) + 100
    jobs = np.arange(max(1, math.floor(min(source.most, math.ceil(source.size), reach))) + 1.0)
    rate = np.take(rates, jobs.astype(np.intp), mode="clip")
    thresholds = np.log(rate[:-1] / np.maximum(source.size - jobs[:-1], 1e-9))
    weights = np.append(0.0, -np.cumsum(thresholds))
    serving = np.minimum(jobs + 1, servers)
    lost, waiting = jobs + 1 - serving, np.maximum(jobs + 1 - in_service, 0)
    busy = np.minimum(jobs, servers)
    columns = np.array(
        [jobs, jobs**2, serving / rate, lost / rate, waiting / rate, busy, serving - busy < 1]
    ).T

    def means(tilts: Floats) -> Floats:
        near = slice(None)
        if len(jobs) > _LONG:
            if len(tilts) > _TOGETHER:
                return np.concatenate([means(part) for part in np.array_split(tilts, 2)])
            # A higher tilt moves every chance upwards, so the outer two bound the states that matter.
            low, high = (
                np.flatnonzero(each > each.max() - 600) for each in weights + np.outer(tilts[[0, -1]], jobs)
            )
            near = slice(low[0], high[-1] + 1)
        logs = weights[near] + np.outer(tilts, jobs[near])
        chances = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -600))
        return np.asarray(chances @ columns[near] / chances.sum(axis=1, keepdims=True))

    tilts = np.linspace(thresholds.min() - 12, thresholds.max() + 8, 24)
    table = means(tilts)
    for _ in range(_REFINEMENTS):
        spread = np.sqrt(np.maximum(table[:, 1] - table[:, 0] ** 2, 1e-6))
        wide = np.diff(table[:, 0]) > _SPACING * np.minimum(spread[1:], spread[:-1])
        flat = (table[1:, 3] < 1e-14) & (np.abs(np.diff(table[:, 2])) < 1e-9)
        if not len(gaps := np.flatnonzero(wide & ~flat)):
            break
        middles = (tilts[gaps] + tilts[gaps + 1]) / 2
        tilts, table = np.insert(tilts, gaps + 1, middles), np.insert(table, gaps + 1, means(middles), axis=0)
    found, _, *rest = table.T
    serving_times, lost_times, waiting_times, busy_servers, full = rest
    return Curve(found, serving_times, lost_times, waiting_times, busy_servers, full, float(rate[-1]))
