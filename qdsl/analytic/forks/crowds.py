"""What the stations that serve tasks and branches see: net work, and who brings it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from qdsl import ir
from qdsl.analytic.forks.combine import mix
from qdsl.analytic.forks.durations import Duration, duration_of
from qdsl.analytic.forks.station import ForkStation, fork_station
from qdsl.analytic.forks.task import Tasks, tasks_of
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.structure import Structure

# Disciplines under which a long visit is delayed longer than a short one.
SHARING = ("ps", "rr", "lcfs")
_MOST_SHAPES = 8


class Cut(NamedTuple):
    """What cancelling leaves of a call.

    `started` and `done` are chances. `work` and `square` are shares of the service time's first two
    moments, and `waited` is the share of the wait that is sat out.
    """

    started: float = 1.0
    done: float = 1.0
    work: float = 1.0
    square: float = 1.0
    waited: float = 1.0


class Crowd:
    """The traffic at one copy of a station, net of cancelling."""

    def __init__(
        self, station: Station, rates: Sequence[float], cuts: Sequence[Cut], arrival_scv: float
    ) -> None:
        self.station, self.arrival_scv = station, arrival_scv
        self.rates = dict(zip(station.calls, rates, strict=True))
        self._cuts = dict(zip(station.calls, cuts, strict=True))
        self.work = {call: self.rates[call] * call.mean * cut.work for call, cut in self._cuts.items()}
        self.squares = {call: self.rates[call] * call.second * cut.square for call, cut in self._cuts.items()}
        self.busy = sum(self.work.values())
        self.load = self.busy / station.servers
        starts = sum(self.rates[call] * cut.started for call, cut in self._cuts.items())
        self.mean = self.busy / starts if self.busy else 1.0
        self.scv = max(0.0, sum(self.squares.values()) / starts / self.mean**2 - 1) if self.busy else 1.0

    @property
    def delayed(self) -> float:
        servers = max(1, round(self.station.servers))
        return erlang_c(servers, min(self.load, 0.999) * servers)

    @cached_property
    def service(self) -> Duration:
        """The shape of a service time here, from the calls that bring the most work."""
        calls = sorted(self.work, key=self.work.__getitem__)[-_MOST_SHAPES:]
        whole = sum(self.rates[call] for call in calls) or 1.0
        return mix([(self.rates[call] / whole, self._shape(call)) for call in calls])

    def _shape(self, call: Call) -> Duration:
        return tasks_for(call).running if isinstance(call.step, ir.Fork) else duration_of(call.time)

    def share(self, calls: Sequence[Call]) -> float:
        """The part of the waiting here that these calls cause."""
        whole = sum(self.squares.values())
        return sum(self.squares[call] for call in calls) / whole if 0 < whole < math.inf else 1.0


class Crowds:
    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.cuts: dict[Call, Cut] = {}
        self._crowds: dict[Station, Crowd] = {}

    def record(self, station: Station, rates: Sequence[float], arrival_scv: float = 1.0) -> Crowd:
        cuts = [self.cuts.get(call, Cut()) for call in station.calls]
        self._crowds[station] = Crowd(station, rates, cuts, arrival_scv)
        return self._crowds[station]

    def __contains__(self, station: Station) -> bool:
        return station in self._crowds

    def at(self, station: Station) -> Crowd:
        return self._crowds[station]

    def tie(self, call: Call, step: ir.Parallel) -> float:
        """How much of a call's wait goes up and down with the waits in the other branches."""
        if call.station.is_pool:
            return 0.25
        own = [other for other in call.station.calls if any(step is outer for outer in other.within)]
        if len({branch_of(other, step) for other in own}) > 1 and call.station.copies == 1:
            return 0.4 if call.station.discipline in SHARING else 1.0
        crowd = self.at(call.station)
        arrivals = crowd.arrival_scv * min(1.0, call.count / call.station.copies)
        return crowd.share(own) * (arrivals / (crowd.arrival_scv + crowd.scv + 1e-12)) ** 2


def tasks_for(call: Call) -> Tasks:
    assert isinstance(call.step, ir.Fork)
    return tasks_of(call.time, call.station.node.members or 1, call.step.join, call.step.keep)


def own_station(station: Station) -> ForkStation | None:
    """The model of a group of single FCFS servers that only alike forks use, and no branch cancels."""
    plain = station.servers == 1 and station.discipline == "fcfs" and len(station.features) == 1
    if not plain or not all(isinstance(call.step, ir.Fork) for call in station.calls):
        return None
    alike = len({tasks_for(call) for call in station.calls}) == 1
    whole = station.copies == (station.node.members or 1)
    if alike and whole and not any(call.in_cancelled_branch for call in station.calls):
        return fork_station(tasks_for(station.calls[0]))
    return None


def cancels(step: ir.Step) -> bool:
    return isinstance(step, ir.Parallel) and not step.keep and step.join < len(step.branches)


def branch_of(call: Call, step: ir.Parallel) -> int:
    """Which branch of a step around it holds a call."""
    path = (*call.within, call.step)
    inner = path[[outer is step for outer in path].index(True) + 1]
    return next(index for index, branch in enumerate(step.branches) if any(inner is own for own in branch))
