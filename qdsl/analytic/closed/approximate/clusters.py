"""Nodes whose jobs take unlike numbers of servers, as nodes whose speed depends on their jobs.

Of the jobs in a queue, the first K fit. If their times are exponential with one mean, n jobs that go round
and round keep 1 / E[1 / min(n, K)] of them in service, since each departure leaves a queue of independent
amounts. Where means differ, each amount counts by the time for which it is held.
"""

from __future__ import annotations

import math

import numpy as np

from qdsl.analytic.closed.approximate.curves import finite_source_curve, source_of
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.multiserver.cluster import SLACK
from qdsl.analytic.multiserver.demand import demand_at
from qdsl.analytic.multiserver.station import using_misfit
from qdsl.analytic.parts import Station
from qdsl.analytic.structure import amount_of
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats

# With more jobs in service than this, the sum of their amounts counts as normal.
_MANY_JOBS = 100
_MOST_SUMS = 1000
_MOST_SCV = 1e3


def cluster_misfit(station: Station) -> str | None:
    if Feature.USING not in station.features:
        return None
    if any(call.forked for call in station.calls):
        return f"it cannot handle `using` at a node that tasks or branches visit ({station.label})"
    return using_misfit(station)


class ClusterNode:
    """`capacity` is the mean number of jobs in service when the queue never empties."""

    def __init__(self, streams: Streams, station: Station, state: State, variances: Floats) -> None:
        self.streams, self.station, self.span = streams, station, streams.span[station]
        rates = np.array(streams.call_rates(station, state)) + 1e-100
        kinds = demand_at(station, rates.tolist()).cluster.kinds
        amounts, held = np.array([(kind.amount, kind.rate * kind.mean) for kind in kinds]).T
        serving = jobs_in_service(station.size, amounts, held / held.sum())
        self.capacity = float(serving[-1])
        self.curve = finite_source_curve(
            serving, math.inf, math.inf, source_of(streams, state, self.span, variances)
        )
        mean, work, square = np.average(
            [
                (call.mean, call.mean * call.amount, call.second * moments.moment(amount_of(call.step), 2))
                for call in station.calls
            ],
            axis=0,
            weights=rates,
        )
        self._mean, self._scv = mean, min(square / work**2 - 1, _MOST_SCV)

    def times(self, found: Floats) -> Floats:
        waits = np.maximum(np.add(*self.curve.times(found)) - 1, 0)
        # The work in service has only its residual to go; in a long queue that is a small part of the wait.
        delayed = waits / (waits + 1 / self.capacity)
        excess = (self._scv - 1) / 2 / self.capacity ** (1.25 if self._scv > 1 else 1)
        return np.asarray(self.streams.mean[self.span] + self._mean * (waits + delayed * excess))

    def outcomes(self, state: State) -> list[Outcome]:
        waits = np.maximum(state.time - self.streams.mean, 0)[self.streams.of_call]
        return [served(float(waits[call.index]), call.mean, False) for call in self.station.calls]


def jobs_in_service(size: float, amounts: Floats, chances: Floats) -> Floats:
    """With 1, 2, ... jobs present; the last entry holds beyond."""
    fit = _chances_to_fit(size * (1 + SLACK), amounts, chances)
    jobs = np.arange(1.0, len(fit) + 1)
    blocked = np.cumsum(-np.diff(fit) / jobs[:-1])
    return np.asarray(1 / (np.append(0.0, blocked) + fit / jobs))


def _chances_to_fit(size: float, amounts: Floats, chances: Floats) -> Floats:
    """The chance that the first 1, 2, ... jobs all fit."""
    mean = float(chances @ amounts)
    if size > _MANY_JOBS * mean:
        spread = math.sqrt(2 * max(chances @ (amounts - mean) ** 2, 1e-12 * mean**2))
        jobs = np.arange(1.0, size / mean + 6 * spread / mean * math.sqrt(size / mean) + 2)
        return np.array([math.erfc(each) / 2 for each in (jobs * mean - size) / spread / np.sqrt(jobs)])
    sums, weights = np.zeros(1), np.ones(1)
    fit: list[float] = []
    while weights.sum() > 1e-9 and len(fit) < 100 * _MANY_JOBS:
        sums, weights = np.add.outer(sums, amounts).ravel(), np.outer(weights, chances).ravel()
        kept = (sums <= size) & (weights > 1e-30)
        # Sums that lie close together merge at their mean.
        cells = np.unique(np.rint(sums[kept] / size * _MOST_SUMS), return_inverse=True)[1]
        totals, weights = np.bincount(cells, (sums * weights)[kept]), np.bincount(cells, weights[kept])
        sums = totals / weights
        fit.append(float(weights.sum()))
    return np.array(fit)
