"""The outcomes at a node or pool that loses jobs, given the state of the network around it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from qdsl.analytic.closed.approximate.curves import job_variances, source_of
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.analytic.closed.approximate.variability import spaced_traffic_at
from qdsl.analytic.closed.shedding import (
    Room,
    Shedding,
    birth_death,
    corrected,
    has_memoryless_patience,
    node_room,
    room_of,
)
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.stations.dispatch import solve_station
from qdsl.analytic.stations.traffic import first_shares

if TYPE_CHECKING:
    from qdsl.analytic.closed.approximate.pools import Pool

_MOST_JOBS = 200_000


def losing_outcomes(
    streams: Streams, station: Station, state: State, pool: Pool | None, last: Outcome
) -> list[Outcome]:
    """`last` is the outcome that one of its calls had in the pass before."""
    span, traffic = streams.span[station], spaced_traffic_at(streams, station, state)
    traffic = traffic if traffic.rate else traffic._replace(rates=[1e-100] * len(traffic.rates))
    visits = traffic._replace(firsts=first_shares(station, last.first_dropped or 0.0))
    if visits.firsts:
        # A job that comes straight back finds the place that it left, so its visits queue as one job.
        traffic = traffic._replace(rates=np.multiply(traffic.rates, visits.firsts).tolist())
    variances = job_variances(streams, state) * (~pool.inside if pool else 1)
    source, jobs = source_of(streams, state, span, variances), float(state.jobs[span].sum())
    if pool:
        # The flow-equivalent gives the shape of the rates, and the solved network their scale.
        holders = np.arange(1.0, len(pool.rates) + 1)
        busy = float(state.busy[span].sum())
        admitted = max(traffic.rate * pool.admitted, 1e-300)
        scale = (
            np.interp(busy + 1 - pool.full(state.found[span]), holders, holders / pool.rates)
            * admitted
            / max(busy, 1e-300)
        )
        rates = pool.rates * np.clip(scale, 1e-6, 1e6)
        room = room_of(station, rates, pool.slots, pool.slots)
        room = room._replace(rates=np.take(rates, np.arange(_reach(room, traffic.rate)), mode="clip"))
    else:
        rows = [call.in_a_row if visits.firsts else 1.0 for call in station.calls]
        mean = max(
            traffic._replace(rates=np.multiply(traffic.rates, rows).tolist()).work / traffic.rate, 1e-100
        )
        room = node_room(station, mean, _reach(node_room(station, mean, 1), traffic.rate))
    count = np.arange(len(room.rates) + 1)
    arrivals = traffic.rate * np.maximum(source.size + 1 - count, 0) / max(source.size + 1 - jobs, 1e-9)
    arrivals *= count <= source.most
    closed = streams.closed[streams.of_call[[call.index for call in station.calls]]]
    steady = np.full(len(count), float(np.dot(traffic.rates, ~closed)))
    arrivals = np.maximum(arrivals, steady)
    by_kind = {
        kind: birth_death(
            room, arrivals, np.maximum(arrivals - steady, 1e-12 * arrivals) if kind else np.ones(len(count))
        )
        for kind in set(closed.tolist())
    }
    if pool:
        pool.turned_away(next(iter(by_kind.values())))
        return [
            Outcome(each.wait, 0.0, False, each.queued, 0.0, each.queued, each.dropped, each.abandoned)
            for each in map(by_kind.__getitem__, closed.tolist())
        ]
    if (
        station.memoryless
        and station.features.isdisjoint({Feature.PRIORITY, Feature.BALANCE})
        and traffic.scv == 1
        and not visits.firsts
        and has_memoryless_patience(station)
    ):
        return [by_kind[kind].outcome(False) for kind in closed.tolist()]
    endless = birth_death(room, np.full(len(count), traffic.rate))
    each = zip(station.calls, solve_station(visits), closed.tolist(), strict=True)
    return [_corrected_row(call, outcome, by_kind[kind], endless) for call, outcome, kind in each]


def _corrected_row(call: Call, outcome: Outcome, finite: Shedding, endless: Shedding) -> Outcome:
    if outcome.first_dropped is None:
        return corrected(outcome, finite, endless)
    first = corrected(outcome._replace(dropped=outcome.first_dropped), finite, endless)
    dropped = first.dropped / (first.dropped + (1 - first.dropped) * call.in_a_row)
    waits = served(first.wait, first.service, False, sharing=not first.queued)
    present, busy, queued = ((1 - dropped) * time for time in (waits.present, waits.busy, waits.queued))
    return waits._replace(
        present=present, busy=busy, queued=queued, dropped=dropped, first_dropped=first.dropped
    )


def _reach(room: Room, rate: float) -> int:
    """A number of jobs that the station all but never passes."""
    waiting = rate / room.impatience if room.impatience else math.inf
    return math.ceil(min(room.places, room.in_service + waiting + 12 * math.sqrt(waiting) + 40, _MOST_JOBS))
