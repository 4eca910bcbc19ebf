"""Nodes whose times follow from the number of jobs that an arrival finds."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from qdsl.analytic.closed.approximate.curves import Curve, along, finite_source_curve, source_of
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.analytic.closed.approximate.variability import traffic_at
from qdsl.analytic.closed.speeds import in_service_limit
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome
from qdsl.analytic.parts import Station
from qdsl.analytic.stations.traffic import Traffic
from qdsl.ir.arithmetic import Floats

OpenModel: TypeAlias = Callable[[Traffic], list[Outcome]]
# The loads, as shares of its limit, at which an open model is tabulated.
_LOADS = np.array([1e-4, 0.02, 0.07, *np.linspace(0.15, 0.85, 11), 0.89, 0.92, 0.945, 0.965, 0.98, 0.99])
_SAME_MIX = 0.02


class NodeModel(Protocol):
    station: Station

    def times(self, state: State) -> Floats:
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

    def times(self, state: State) -> Floats:
        return np.add(*self.curve.times(state.found[self.span])) * self.streams.mean[self.span]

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

    found: Floats
    # The birth-death curves with its own source and with an endless one: their ratio corrects the times.
    narrowing: tuple[Curve, Curve] | None = None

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
        self._rows: list[list[Outcome]] = []
        self.busy = self.lost = np.zeros((self.span.stop - self.span.start, 0))
        # By pair of streams: under preemption a job feels only its own priority and those above.
        apart = station.discipline == "preemptive" and Feature.LOAD_DEPENDENT not in station.features
        levels = streams.priority[self.span] * apart
        self._felt = levels <= levels[:, np.newaxis]
        self._untried = _LOADS.tolist()
        # The model of a fork changes from pass to pass. Others are tabulated only as far as they are needed.
        self._reach(math.inf if streams.forked[self.span].any() or not self._felt.all() else 0.0)

    def suits(self, state: State) -> bool:
        """Its table can stay: the calls come in much the same proportions."""
        now, then = np.array(self.streams.call_rates(self.station, state)), np.array(self.full.rates)
        return bool(np.allclose(now * then.sum(), then * now.sum(), rtol=_SAME_MIX, atol=0))

    def _reach(self, jobs: float) -> None:
        while self._untried and (len(self._rows) < 2 or self.found[-1] < jobs):
            row = self.model(self.full.scaled(self._untried.pop(0)))
            if all(math.isfinite(outcome.present) for outcome in row):
                self._rows.append(row)
                self._tabulate(self._rows)

    def _tabulate(self, rows: list[list[Outcome]]) -> None:
        self.loads = _LOADS[: len(rows)]
        present = np.array([[outcome.present for outcome in row] for row in rows]).reshape(
            -1, len(self._calls)
        )
        self.found = np.maximum.accumulate(np.maximum(self.loads * (present @ self.full.rates), 1e-200))
        own = self.streams.of_call[self._calls] - self.span.start
        self._jobs = (
            (own == np.arange(len(self.busy))[:, np.newaxis]) @ (present * self.full.rates).T * self.loads
        )
        self.busy = np.column_stack([self.busy, self._by_stream([each.busy for each in rows[-1]])])
        self.lost = np.column_stack(
            [self.lost, self._by_stream([each.present - each.busy for each in rows[-1]])]
        )

    def times(self, state: State) -> Floats:
        found, jobs = state.found[self.span], state.jobs[self.span]
        self._reach(found.max())
        ratios = np.ones(len(found))
        if self.narrowing:
            ratios = np.divide(*(np.add(*curve.times(found)) for curve in self.narrowing))
        times = []
        # A job's branches delay each other even where it finds no one.
        least = self.found[0] * self.streams.forked[self.span]
        owner = self.streams.owner[self.span]
        fellows = (self._felt & (owner == owner[:, np.newaxis])) @ jobs * self.streams.closed[self.span]
        ahead = self._felt @ jobs - fellows / np.maximum(state.users[owner], 1)
        felt = np.maximum(np.where(self._felt.all(axis=1), found, ahead), least)
        tabulated = np.maximum.accumulate(np.maximum(self._felt @ self._jobs, 1e-200), axis=1)
        for met, ratio, known, busy, lost in zip(felt, ratios, tabulated, self.busy, self.lost, strict=True):
            slope = max(0.0, (lost[-1] - lost[-2]) / max(known[-1] - known[-2], 1e-9))
            serving = np.interp(met, known, busy)
            times.append(max(serving, ratio * (serving + along(met, known, lost, slope))))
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
