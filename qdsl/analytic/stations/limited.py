"""Nodes with a concurrency limit, a limited queue, patience, or a speed that depends on jobs.

The birth-death solution is exact for Poisson arrivals and exponential work, and for any work where no
job can wait. Otherwise `variable` corrects it.
"""

from __future__ import annotations

import math

import numpy as np

from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.stations.birth_death import Figures, Queue
from qdsl.analytic.stations.fcfs import arrival_factors, call_factors, stream_factors
from qdsl.analytic.stations.rates import lasting_and_peak_rate
from qdsl.analytic.stations.streams import crowding
from qdsl.analytic.stations.traffic import Traffic
from qdsl.analytic.stations.variable import Variability, chain_factors, has_exact_patience, queue_figures
from qdsl.ir.grids import grid

_PROBE = 0.5


def solve_limited(traffic: Traffic) -> list[Outcome]:
    station, queue = traffic.station, queue_of(traffic)
    if queue.mean == 0:
        return [served(0.0, 0.0, True) for _ in station.calls]
    if not station.sheds and traffic.work >= (
        lasting_and_peak_rate(station)[0] if queue.node else queue.servers
    ):
        return [served(math.inf, call.mean, False) for call in station.calls]
    if traffic.firsts:
        return _keeping_places(traffic)
    no_waiting = queue.places == 0 or queue.in_service == math.inf
    insensitive = no_waiting and station.discipline not in ("rr", "preemptive")
    insensitive &= station.discipline != "lcfs" or station.servers == 1
    if traffic.poisson and (insensitive or station.memoryless):
        found, exact = queue_figures(queue, Variability()), has_exact_patience(queue)
    else:
        found, exact = queue_figures(queue, _variability(traffic)), False
        if traffic.streams and not (station.sheds or queue.node):
            found = _crowded(traffic, found)
    if station.discipline == "lcfs":
        return [
            served(w.wait, w.service, exact)._replace(power=w.power) for w in _outcomes(traffic, found, exact)
        ]
    return _outcomes(traffic, found, exact)


def _crowded(traffic: Traffic, found: Figures) -> Figures:
    """The chain parts the wait into queueing and sharing; the sources, one by one, tell its sum better."""
    plain = queue_figures(queue_of(traffic), _variability(traffic._replace(scv=1.0, streams=())))
    before, after = (each.queue_wait + each.in_service - each.service for each in (found, plain))
    scale = arrival_factors(traffic, traffic.service_scv)[0] * after / before if before > 0 else 1.0
    return found._replace(
        queued=found.queued * scale,
        queue_wait=found.queue_wait * scale,
        in_service=found.service + (found.in_service - found.service) * scale,
    )


def queue_of(traffic: Traffic) -> Queue:
    station, mean = traffic.station, traffic.mean
    node = station.node
    return Queue(
        max(traffic.rate, 1e-30 / mean if mean else 0.0),
        mean,
        station.servers,
        node.concurrency if station.discipline in ("ps", "rr", "lcfs") else station.servers,
        node.queue,
        node.patience,
        node if Feature.LOAD_DEPENDENT in station.features else None,
    )


def _outcomes(traffic: Traffic, found: Figures, exact: bool) -> list[Outcome]:
    """Calls spend time in service in proportion to their work."""
    completed, mean = 1 - found.dropped - found.abandoned, traffic.mean
    results = []
    queueing = slowing = [1.0] * len(traffic.rates)
    if not traffic.poisson:
        slowing = stream_factors(traffic)
        if traffic.station.discipline == "fcfs":
            queueing = call_factors(traffic)
    for call, longer, slower in zip(traffic.station.calls, queueing, slowing, strict=True):
        inside, service = found.in_service * call.mean / mean, found.service * call.mean / mean
        inside += (slower - 1) * max(0.0, inside - service)
        times = found.queued * longer + completed * inside, completed * service, found.queued * longer
        wait = found.queue_wait * longer + max(0.0, inside - service)
        results.append(
            Outcome(
                wait, service, exact, *times, found.dropped, found.abandoned, 0.0, found.delayed, found.power
            )
        )
    return results


def wait_ratio(traffic: Traffic) -> float | None:
    """What the variability of work does to the wait of an M/M/m queue, if the chain is small enough."""
    servers = traffic.station.servers
    factors = chain_factors(
        Queue(traffic.rate, traffic.mean, servers, servers),
        _variability(traffic._replace(scv=1.0, streams=())),
    )
    return factors[Figures._fields.index("queue_wait")] if factors else None


def _keeping_places(traffic: Traffic) -> list[Outcome]:
    """A job that comes straight back finds the place that it left, so its visits queue as one job."""
    calls = traffic.station.calls
    jobs = [rate * first for rate, first in zip(traffic.rates, traffic.firsts, strict=True)]
    visits = sum(rate * call.in_a_row for rate, call in zip(jobs, calls, strict=True)) / sum(jobs)
    work = sum(rate * call.in_a_row * call.mean for rate, call in zip(jobs, calls, strict=True)) / sum(jobs)
    found = queue_figures(queue_of(traffic)._replace(arrivals=sum(jobs), mean=work), _variability(traffic))
    admitted, results = 1 - found.dropped, []
    for call in calls:
        dropped = found.dropped / (found.dropped + admitted * call.in_a_row)
        inside, service = found.in_service * call.mean / work, found.service * call.mean / work
        queued = found.queue_wait / visits
        times = [(1 - dropped) * time for time in (queued + inside, service, queued)]
        outcome = Outcome(
            queued + max(0.0, inside - service), service, False, times[0], times[1], times[2], dropped
        )
        results.append(
            outcome._replace(delayed=found.delayed, power=found.power, first_dropped=found.dropped)
        )
    return results


def _variability(traffic: Traffic) -> Variability:
    scv = traffic.service_scv
    if traffic.streams and traffic.scv == 0:
        # Regular streams hide some of the differences between their jobs too.
        scv = max(0.0, scv + min(0.0, crowding(traffic).scv + traffic.scv_besides - 1))
    if scv <= 1 or traffic.residual != 1:
        return Variability(traffic.scv, scv)
    point, value = _PROBE / traffic.mean, 0.0
    for share, call in traffic.mix:
        if call.exponential:
            value += share / (1 + point * call.mean)
        else:
            times, chances = grid(call.time)
            value += share * float(chances @ np.exp(-point * times))
    return Variability(traffic.scv, scv, (_PROBE, value))
