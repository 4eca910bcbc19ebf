"""Tells a queue that grows without end from one that is only long.

A stable queue, however busy, wanders: it rises no faster than the square root of time. An overloaded
one rises in a straight line. So the test is Student's t on the rises over the last three quarters of
the run, which needs no scale, and the line must not bend down.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.errors import OverloadError
from qdsl.ir.arithmetic import Floats
from qdsl.ir.metrics import loses_jobs
from qdsl.simulation.running.plan import user_count
from qdsl.simulation.statistics.places import Places
from qdsl.simulation.tally import Tally

# Jobs waiting, at which growth is tested during a run, and at its end.
LONG_QUEUE = 100_000
SHORT_QUEUE = 200

# Jobs waiting at which a run stops whatever the trend, to spare memory. A peak may pass, so it gets more.
_MOST_WAITING = 3_000_000
_MOST_WAITING_IN_A_PEAK = 10_000_000

_READINGS = 256
_STRETCHES = 24
_LEAST_STRETCHES = 6
_SIGNIFICANT = 6.0
_STRAIGHT = 0.85  # the later slope over the earlier one; a square root gives 0.71


class _Reading(NamedTuple):
    time: float
    queues: Floats
    visits: Floats


def _room(resource: ir.Node | ir.Pool) -> float:
    """The jobs that can be present without counting as a queue that might grow."""
    if isinstance(resource, ir.Pool):
        # A pool's size is no count of jobs: each holder may take a great deal.
        return math.inf if loses_jobs(resource) or resource.size == math.inf else 0.0
    # Under `lcfs` each arrival preempts, and so is always admitted.
    return math.inf if loses_jobs(resource) and resource.discipline != "lcfs" else resource.servers


class GrowthWatch:
    """Keeps a few readings of each node's and pool's queue, spread over the whole run."""

    def __init__(self, places: Places, has_peaks: bool) -> None:
        self._wholes = list(places.members)
        self._resources = [places.places[at].resource for at in self._wholes]
        self._firsts = np.array([stations.start for stations in places.members.values()], dtype=np.int64)
        room = list(map(_room, self._resources))
        members = [len(stations) for stations in places.members.values()]
        self._room = np.repeat(np.array(room, dtype=np.float64), members) + user_count(places.model)
        self._most = _MOST_WAITING_IN_A_PEAK if has_peaks else _MOST_WAITING
        self._has_units = places.model.has_units
        self._readings: list[_Reading] = []
        self._visits = np.zeros(len(self._wholes))
        self._excess = np.zeros(len(self._room))

    def observe(self, tally: Tally, place_visits: Floats, in_phase: bool) -> None:
        """`in_phase` marks a moment that can be compared with the others: no peak stands at it alone."""
        if not self._wholes:
            return
        self._visits = self._visits + place_visits[self._wholes]
        self._excess = np.maximum(tally.station_present - self._room, 0)
        queues = np.add.reduceat(self._excess, self._firsts)
        if in_phase and (not self._readings or tally.end > self._readings[-1].time * (1 + 1 / _READINGS)):
            self._readings.append(_Reading(tally.end, queues, self._visits))
            if len(self._readings) % _READINGS == 0:
                self._readings = [reading for reading in self._readings if reading.time >= tally.end / 4]
            if queues.max() >= LONG_QUEUE:
                self.check(LONG_QUEUE)
        if queues.sum() > self._most:
            raise self._overload(int(queues.argmax()), queues.max(), queues.max() / max(tally.end, 1e-300))

    def check(self, least: int) -> None:
        """Raise `OverloadError` if a queue of at least this length keeps growing."""
        if not self._readings or self._readings[-1].queues.max() < least:
            return
        times = np.array([reading.time for reading in self._readings])
        marks = np.linspace(times[-1] / 4, times[-1], _STRETCHES + 1)
        chosen = np.unique(np.minimum(np.searchsorted(times, marks), len(times) - 1))
        if len(chosen) <= _LEAST_STRETCHES:
            return
        times, queues, visits = map(np.array, zip(*(self._readings[at] for at in chosen), strict=True))
        longest = np.maximum.reduceat(self._excess, self._firsts)
        for at in np.argsort(-queues[-1]):
            is_long = queues[-1, at] >= least and longest[at] >= SHORT_QUEUE
            # One huge job also makes a queue rise in a line, but then the node completes nothing.
            if is_long and (np.diff(visits[:, at]) > 0).mean() > 0.75 and _rises(times, queues[:, at]):
                slope = (queues[-1, at] - queues[0, at]) / (times[-1] - times[0])
                raise self._overload(int(at), queues[-1, at], slope, np.ptp(visits[:, at]) / np.ptp(times))

    def _overload(self, at: int, queue: float, slope: float, served: float = 0.0) -> OverloadError:
        resource, unit = self._resources[at], "/s" if self._has_units else " per unit of time"
        kind = "node" if isinstance(resource, ir.Node) else "pool"
        message = (
            f"the queue at {kind} '{resource.name}' keeps growing: "
            f"{queue:,.0f} jobs wait there, a number that rises by {slope:.3g}{unit}"
        )
        if served:
            message += f". It keeps up {served:.4g}{unit}, under a load of {1 + slope / served:.0%}"
        return OverloadError(message)


def _rises(times: Floats, queue: Floats) -> bool:
    spans, rises = np.diff(times), np.diff(queue)
    slope = rises.sum() / spans.sum()
    error = math.sqrt(((rises - slope * spans) ** 2).sum() * len(spans) / (len(spans) - 1))
    early = max(1, len(spans) // 3)
    bends = rises[early:].sum() / spans[early:].sum() < _STRAIGHT * rises[:early].sum() / spans[:early].sum()
    return bool(rises.sum() > _SIGNIFICANT * error and not bends)
