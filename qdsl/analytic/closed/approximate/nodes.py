"""Nodes whose times follow from the number of jobs that an arrival finds."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from qdsl.analytic.closed.approximate.curves import along, finite_source_curve, source_of
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.analytic.closed.approximate.variability import traffic_at
from qdsl.analytic.closed.speeds import in_service_limit
from qdsl.analytic.method import Outcome
from qdsl.analytic.parts import Station
from qdsl.analytic.stations.traffic import Traffic
from qdsl.ir.arithmetic import Floats

OpenModel: TypeAlias = Callable[[Traffic], list[Outcome]]
# The loads, as shares of its limit, at which an open model is tabulated.
_LOADS = np.array([1e-4, 0.02, 0.07, *np.linspace(0.15, 0.85, 11), 0.89, 0.92, 0.945, 0.965, 0.98, 0.99])


class NodeModel(Protocol):
    station: Station

    def times(self, found: Floats) -> Floats:
        """The time of a visit for each of the station's streams, given the jobs that each finds."""

    def outcomes(self, state: State) -> list[Outcome]:
        """The outcome of each of the station's calls."""


class ProductFormNode:
    """Several servers, or a speed that depends on jobs."""

    def __init__(
        self, streams: Streams, station: Station, rates: Floats, state: State, variances: Floats
    ) -> None:
        self.streams, self.station, self.span = streams, station, streams.span[station]
        source = source_of(streams, state, self.span, variances)
        self.curve = finite_source_curve(rates, station.servers, in_service_limit(station), source)

    def times(self, found: Floats) -> Floats:
        return np.add(*self.curve.times(found)) * self.streams.mean[self.span]

    def outcomes(self, state: State) -> list[Outcome]:
        streams, curve = self.streams, self.curve
        own = streams.of_call[[call.index for call in self.station.calls]]
        serving, lost = curve.times(state.found[own])
        sharing = lost - along(state.found[own], curve.found, curve.waiting, 1 / curve.last_rate)
        # The time of the solved state may be longer, to keep within the servers, or shorter in a full pool.
        extra = state.time[own] / np.maximum(streams.mean[own], 1e-300) - serving - lost
        lost = np.maximum(lost + np.where((abs(extra) > 1e-9) & (streams.mean[own] > 0), extra, 0), 0)
        waiting = np.maximum(lost - sharing, 0) * (in_service_limit(self.station) < math.inf)
        means = np.array([call.mean for call in self.station.calls])
        rows = (np.array([serving, lost, waiting]) * means).T.tolist()
        return [Outcome(wait, busy, False, wait + busy, busy, queued) for busy, wait, queued in rows]


class BorrowedNode:
    """Any other node, by its open model at the load that puts as many jobs there as an arrival finds.

    For a single product-form server that is the arrival theorem itself.
    """

    def __init__(
        self, streams: Streams, station: Station, state: State, model: OpenModel, limit: float
    ) -> None:
        self.streams, self.station, self.span, self.model = streams, station, streams.span[station], model
        self._calls = [call.index for call in station.calls]
        traffic = traffic_at(streams, station, state)
        if not traffic.rate:
            traffic = traffic._replace(rates=[1.0] * len(station.calls))
        work = float(streams.call_means[self._calls] @ traffic.rates)
        self.full = traffic.scaled(limit / work if work else 1.0)
        rows = [model(self.full.scaled(load)) for load in _LOADS]
        rows = [row for row in rows if all(math.isfinite(outcome.present) for outcome in row)]
        self.loads = _LOADS[: len(rows)]
        present = np.array([[outcome.present for outcome in row] for row in rows]).reshape(
            -1, len(self._calls)
        )
        self.found = np.maximum.accumulate(np.maximum(self.loads * (present @ self.full.rates), 1e-200))
        self.busy = np.array([self._by_stream([outcome.busy for outcome in row]) for row in rows]).T
        self.lost = np.array([self._by_stream([each.present - each.busy for each in row]) for row in rows]).T

    def times(self, found: Floats) -> Floats:
        times = []
        for jobs, busy, lost in zip(found, self.busy, self.lost, strict=True):
            slope = max(0.0, (lost[-1] - lost[-2]) / max(self.found[-1] - self.found[-2], 1e-9))
            times.append(np.interp(jobs, self.found, busy) + along(jobs, self.found, lost, slope))
        return np.array(times)

    def outcomes(self, state: State) -> list[Outcome]:
        streams = self.streams
        own = streams.of_call[self._calls]
        found = np.average(state.found[own], weights=self.full.rates)
        load = np.interp(found, np.append(0.0, self.found), np.append(1e-9, self.loads))
        outcomes = self.model(self.full.scaled(float(load)))
        busy = self._by_stream([outcome.busy for outcome in outcomes])
        lost = self._by_stream([outcome.present - outcome.busy for outcome in outcomes])
        solved = np.maximum(state.time[self.span] - busy, 0)
        # Scale each call's wait to that of the solved state, or add to it where there is none to scale.
        scale = np.where(lost > 1e-6 * solved, solved / np.maximum(lost, 1e-300), 0.0)
        added = solved - scale * lost
        sharing = in_service_limit(self.station) == math.inf
        return [
            _stretched(outcome, scale[stream], added[stream], sharing)
            for outcome, stream in zip(outcomes, own - self.span.start, strict=True)
        ]

    def _by_stream(self, figures: list[float]) -> Floats:
        by_call = np.zeros(len(self.streams.of_call))
        by_call[self._calls] = figures
        return self.streams.average(by_call)[self.span]


def _stretched(outcome: Outcome, scale: float, added: float, sharing: bool) -> Outcome:
    return outcome._replace(
        wait=outcome.wait * scale + added,
        present=outcome.busy + (outcome.present - outcome.busy) * scale + added,
        queued=0.0 if sharing else outcome.queued * scale + added,
        exact=False,
        delayed=None,
    )
