"""Processor sharing, last come first served, and round robin, with no limits.

Under Poisson arrivals the first two are insensitive: a job's wait is in proportion to its mean work,
whatever the distribution. Round robin is first come, first served for slices: if each slice waits
equally long, the conservation of work fixes that wait. This is exact for exponential work, and in
the limits of a short and of a long quantum.
"""

from __future__ import annotations

import math

import numpy as np

from qdsl.analytic.method import Outcome, served
from qdsl.analytic.parts import Call
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.stations.fcfs import arrival_factors, fcfs_wait, has_exact_gaps, stream_factors
from qdsl.analytic.stations.traffic import Traffic
from qdsl.ir.grids import grid

_MOST_SCV = 1e6


def solve_sharing(traffic: Traffic) -> list[Outcome]:
    station = traffic.station
    if traffic.work >= station.servers:
        return [served(math.inf, call.mean, False) for call in station.calls]
    slowdown = erlang_c(station.servers, traffic.work) / (station.servers - traffic.work)
    if not traffic.poisson:
        slowdown *= arrival_factors(traffic, min(traffic.service_scv, _MOST_SCV))[0]
    exact = (traffic.poisson and (station.insensitive or station.memoryless)) or has_exact_gaps(traffic)
    waits = [slowdown * call.mean for call in station.calls]
    if station.discipline == "rr" and not station.memoryless and traffic.work:
        waits = _sliced_waits(traffic, slowdown)
    if station.discipline == "lcfs" and not (station.insensitive or station.memoryless) and traffic.work:
        waits = _stacked_waits(traffic, slowdown)
    if not traffic.poisson:
        waits = [wait * factor for wait, factor in zip(waits, stream_factors(traffic), strict=True)]
    shares = station.discipline != "lcfs"
    return [
        served(wait, call.mean, exact, sharing=shares)
        for wait, call in zip(waits, station.calls, strict=True)
    ]


def _stacked_waits(traffic: Traffic, slowdown: float) -> list[float]:
    """Only the latest job is ever preempted, so all servers but one let their jobs run to the end."""
    servers, mean = traffic.station.servers, traffic.mean
    wait = (slowdown * mean + (servers - 1) * fcfs_wait(traffic)[0]) / servers
    exposure = {call: call.mean / (mean + (servers - 1) * call.mean) for call in traffic.station.calls}
    average = sum(share * exposure[call] for share, call in traffic.mix)
    return [wait * each / average for each in exposure.values()]


def _sliced_waits(traffic: Traffic, slowdown: float) -> list[float]:
    quantum = traffic.station.node.quantum
    assert quantum is not None
    slices = {call: _slices(call, quantum) for call in traffic.station.calls}
    ahead, second = (sum(share * slices[call][i] for share, call in traffic.mix) for i in (1, 2))
    per_slice = slowdown * second / 2 / ahead
    # The share of the work that no quantum cuts sees plain FCFS, whose wait is known better.
    uncut = (traffic.mean / ahead) ** 2
    if (plain := fcfs_wait(traffic)[0]) < math.inf and slowdown:
        per_slice *= (plain / (slowdown * second / 2 / traffic.mean)) ** uncut
    return [per_slice * slices[call][0] for call in traffic.station.calls]


def _slices(call: Call, quantum: float) -> tuple[float, float, float]:
    """A visit's mean slices, the work left at the start of each added up, and its second moment."""
    if call.exponential:
        count = -1 / math.expm1(-quantum / call.mean)
        return count, count * call.mean, call.second
    work, chances = grid(call.time)
    counts = np.maximum(1, np.ceil(work / quantum - 1e-9))
    left = counts * work - quantum * counts * (counts - 1) / 2
    return float(chances @ counts), float(chances @ left), float(chances @ work**2)
