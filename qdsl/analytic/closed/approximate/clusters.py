"""Nodes whose jobs take unlike numbers of servers, as nodes whose speed depends on their jobs.

Of the jobs in a queue, the first K fit. If their times are exponential with one mean, n jobs that go round
and round keep 1 / E[1 / min(n, K)] of them in service, since each departure leaves a queue of independent
amounts. Where means differ, each amount counts by the time for which it is held, and the
saturated chain of the cluster says where the curve ends.
"""

from __future__ import annotations

import math

import numpy as np

from qdsl.analytic.closed.approximate.curves import finite_source_curve, source_of
from qdsl.analytic.closed.approximate.streams import State, Streams, sums_by
from qdsl.analytic.features import Feature
from qdsl.analytic.forks.rivals import is_ordinary
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.multiserver.budget import affordable_grouping
from qdsl.analytic.multiserver.cluster import SLACK, Cluster, Kind
from qdsl.analytic.multiserver.demand import demand_at
from qdsl.analytic.multiserver.station import using_misfit
from qdsl.analytic.parts import Station
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats
from qdsl.ir.steps import amount_of

# With more jobs in service than this, the sum of their amounts counts as normal.
_MANY_JOBS = 100
_MOST_SUMS = 1000
_MOST_SCV = 1e3


def cluster_misfit(station: Station) -> str | None:
    if Feature.USING not in station.features:
        return None
    if any(call.forked and not is_ordinary(call) for call in station.calls):
        return f"it cannot handle `using` at a node that tasks or rival branches visit ({station.label})"
    return using_misfit(station)


class ClusterNode:
    """`capacity` is the mean number of jobs in service when the queue never empties."""

    def __init__(self, streams: Streams, station: Station, state: State, variances: Floats) -> None:
        self.streams, self.station, self.span = streams, station, streams.span[station]
        rates = np.array(streams.call_rates(station, state)) + 1e-100
        serving = jobs_in_service(demand_at(station, rates.tolist()).cluster)
        self.capacity = float(serving[-1])
        source = source_of(streams, state, self.span, variances)
        self._all_fit = source.most < np.count_nonzero(serving > np.arange(len(serving)) + 1 - 1e-9)
        self.curve = finite_source_curve(serving, math.inf, math.inf, source)
        mean, work, square = np.average(
            [
                (call.mean, call.mean * call.amount, call.second * moments.moment(amount_of(call.step), 2))
                for call in station.calls
            ],
            axis=0,
            weights=rates,
        )
        self._mean, self._scv = mean, min(square / work**2 - 1, _MOST_SCV)
        self._widths = streams.width[self.span] * mean / work

    def times(self, state: State) -> Floats:
        if self._all_fit:
            return self.streams.mean[self.span]
        # A job counts as so many average ones: by its width in service, and by its work in the queue.
        jobs, busy, found = state.jobs[self.span], state.busy[self.span], state.found[self.span]
        queued = np.maximum(jobs - busy, 0) * self.streams.mean[self.span] / self._mean
        weights = self._widths * (busy + queued) / np.maximum(jobs, 1e-300)
        found = weights @ jobs - weights * (jobs.sum() - found) + self._widths - 1
        waits = np.maximum(np.add(*self.curve.times(np.maximum(found, 0))) - 1, 0)
        # The work in service has only its residual to go; in a long queue that is a small part of the wait.
        delayed = waits / (waits + 1 / self.capacity)
        excess = (self._scv - 1) / 2 / self.capacity ** (1.25 if self._scv > 1 else 1)
        return np.asarray(self.streams.mean[self.span] + self._mean * (waits + delayed * excess))

    def outcomes(self, state: State) -> list[Outcome]:
        waits = np.maximum(state.time - self.streams.mean, 0)[self.streams.of_call]
        return [served(float(waits[call.index]), call.mean, False) for call in self.station.calls]


def jobs_in_service(cluster: Cluster) -> Floats:
    """With 1, 2, ... jobs present; the last entry holds beyond."""
    amounts, alike = np.unique(cluster.amounts, return_inverse=True)
    rates = np.bincount(alike, [kind.rate for kind in cluster.kinds])
    held = np.bincount(alike, [kind.rate * kind.mean for kind in cluster.kinds])
    fit = _chances_to_fit(cluster.servers * (1 + SLACK), amounts, held / held.sum())
    jobs = np.arange(1.0, len(fit) + 1)
    blocked = np.cumsum(-np.diff(fit) / jobs[:-1])
    serving = 1 / (np.append(0.0, blocked) + fit / jobs)
    means = held / rates
    merged = Cluster(cluster.servers, tuple(map(Kind, amounts.tolist(), means.tolist(), rates.tolist())))
    if np.ptp(means) > 0.01 * means.max() and (busy := _busy_at_capacity(merged)):
        most = busy / np.average(amounts, weights=held)
        serving = np.append(serving, np.zeros(math.ceil(most)) + serving[-1])
        ramp = (serving - jobs[fit > 1 - 1e-9][-1]).clip(0)
        serving = serving + (most - serving[-1]) * ramp / max(ramp[-1], 1e-300)
        serving = np.minimum(serving, np.arange(1.0, len(serving) + 1))
    return np.asarray(serving)


def _busy_at_capacity(cluster: Cluster) -> float | None:
    from qdsl.analytic.multiserver.saturation import busy_at_capacity

    grouping = affordable_grouping(cluster, False)
    return busy_at_capacity(grouping.cluster) if grouping else None


def _chances_to_fit(size: float, amounts: Floats, chances: Floats) -> Floats:
    """The chance that the first 1, 2, ... jobs all fit."""
    mean = float(chances @ amounts)
    if size > _MANY_JOBS * mean:
        spread = math.sqrt(2 * max(float(chances @ (amounts - mean) ** 2), 1e-12 * mean**2))
        jobs = np.arange(1.0, size / mean + 6 * spread / mean * math.sqrt(size / mean) + 2)
        return np.array([math.erfc(each) / 2 for each in (jobs * mean - size) / spread / np.sqrt(jobs)])
    sums: Floats = np.zeros(1)
    weights: Floats = np.ones(1)
    fit: list[float] = []
    while weights.sum() > 1e-9 and len(fit) < 100 * _MANY_JOBS:
        sums, weights = np.add.outer(sums, amounts).ravel(), np.outer(weights, chances).ravel()
        kept = (sums <= size) & (weights > 1e-30)
        # Sums that lie close together merge at their mean.
        cells = np.unique(np.rint(sums[kept] / size * _MOST_SUMS), return_inverse=True)[1]
        totals, weights = (sums_by(cells, each[kept], 0) for each in (sums * weights, weights))
        sums = totals / weights
        fit.append(float(weights.sum()))
    return np.array(fit)
