"""A model as flat arrays over streams: the calls at one station that an approximation cannot tell apart."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdsl import ir
from qdsl.analytic.closed.users import Users
from qdsl.analytic.features import Feature
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.structure import Structure
from qdsl.ir.arithmetic import Floats

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def sums_by(groups: Indices, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), np.float64)


class State(NamedTuple):
    """A network at one population. `users` and `throughputs` end with a 1 that stands for open workloads.

    The rest is by stream, at one copy of its station. `time` is what a visit adds to a job's response,
    `jobs` and `busy` are mean numbers, and `found` is the number of jobs that an arrival finds there.
    """

    users: Floats
    throughputs: Floats
    time: Floats
    jobs: Floats
    busy: Floats
    found: Floats


class Streams:
    """Streams are in the order of their stations. `owner` is a workload, as `Users` numbers them.

    `visits` is per cycle, or per unit of time if open, at one copy. `mean` is the work of a visit.
    `critical` is the share of a visit's time that the job spends waiting for it: below 1 in a fork.
    `pauses` is the rest of each cycle. `width` is the servers that a job in service takes.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure, self.users = structure, Users(structure)
        self.calls: list[list[Call]] = []
        self.span: dict[Station, slice] = {}
        self.of_call = np.zeros(len(structure.calls), np.intp)
        for station in structure.stations:
            alike: dict[object, list[Call]] = {}
            ranked = Feature.PRIORITY in station.features
            for call in station.calls:
                holds = (id(step) for step in call.within if isinstance(step, ir.Hold))
                owner, workload = self.users.of_chain[call.chain.index], call.chain.workload
                spaced = isinstance(workload.source, ir.Interarrival) and workload.name
                key = owner, spaced, ranked and call.priority, call.forked, *holds
                alike.setdefault(call if station.is_pool else key, []).append(call)
            self.span[station] = slice(len(self.calls), len(self.calls) + len(alike))
            self.calls += alike.values()
        for stream, calls in enumerate(self.calls):
            for call in calls:
                self.of_call[call.index] = stream
        first = [calls[0] for calls in self.calls]
        self.station = np.array([call.station.index for call in first], np.intp)
        self.owner = np.array([self.users.of_chain[call.chain.index] for call in first], np.intp)
        self.priority = np.array(
            [call.priority if Feature.PRIORITY in call.station.features else 0.0 for call in first]
        )
        self.copies = np.array([float(call.station.copies) for call in first])
        self.servers = np.array([call.station.servers for call in first])
        self.closed = self.owner < self.users.open
        self.population = np.array([*self.users.counts, 1.0])
        self.forked = np.array([call.forked for call in first], bool)
        self.critical = np.ones(len(first))
        self.pauses = np.array([*self.users.pauses(), 0.0])
        self._weights = np.array([Users.weight(call.chain) / call.station.copies for call in structure.calls])
        self._amounts = [
            call.amount if Feature.USING in call.station.features else 1.0 for call in structure.calls
        ]
        self.load([call.count for call in structure.calls], [call.mean for call in structure.calls])

    def __len__(self) -> int:
        return len(self.calls)

    def load(self, counts: list[float], means: list[float]) -> None:
        """Set how often a job makes each call, and the work that it brings."""
        self.call_visits = self._weights * counts
        self.visits = np.bincount(self.of_call, self.call_visits, len(self))
        self.call_means = np.array(means)
        self.mean = self.average(self.call_means)
        work = self.average(self.call_means * self._amounts)
        self.width = np.where(self.mean > 0, work / np.maximum(self.mean, 1e-300), 1.0)

    def average(self, by_call: Floats | list[float]) -> Floats:
        """A figure of each call, as the mean over each stream's visits."""
        weights = np.where(self.visits[self.of_call] > 0, self.call_visits, 1.0)
        totals = np.bincount(self.of_call, weights * np.where(weights > 0, by_call, 0.0), len(self))
        return totals / np.bincount(self.of_call, weights, len(self))

    def at_station(self, values: Floats) -> Floats:
        """For each stream, the sum over all streams at its station."""
        return sums_by(self.station, values, len(self.span))[self.station]

    def by_owner(self, values: Floats) -> Floats:
        """For each workload, the sum over its streams at all copies."""
        return sums_by(self.owner, values * self.copies, len(self.population))

    def call_rates(self, station: Station, state: State) -> list[float]:
        """The arrivals of each of a station's calls at one copy."""
        calls = [call.index for call in station.calls]
        return list((self.call_visits[calls] * state.throughputs[self.owner[self.of_call[calls]]]).tolist())

    def crowd(self, streams: slice | Indices) -> int:
        """The closed users who make up these streams."""
        owners = set(self.owner[streams].tolist()) - {self.users.open}
        return sum(math.ceil(self.users.counts[owner]) for owner in owners)
