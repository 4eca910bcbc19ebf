"""What the stations that serve tasks and branches see: net work, and who brings it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from qdsl import ir
from qdsl.analytic.forks.combine import mix
from qdsl.analytic.forks.durations import Duration, duration_of
from qdsl.analytic.forks.rivals import SHARING, branch_of
from qdsl.analytic.forks.station import ForkStation, fork_station
from qdsl.analytic.forks.task import Tasks, tasks_of
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.structure import Structure

_MOST_SHAPES = 8


class Cut(NamedTuple):
    """What cancelling leaves of a call.

    `started` and `done` are chances. `work` and `square` are shares of the service time's first two
    moments, and `waited` is the share of the wait that is sat out. `shunning` is how much shorter than
    average the waits are behind which a task's work is done, were the members' queues independent.
    """

    started: float = 1.0
    done: float = 1.0
    work: float = 1.0
    square: float = 1.0
    waited: float = 1.0
    shunning: float = 0.0


class Causes(NamedTuple):
    """Work that forks bring to all members alike, that differs between their tasks, and that of visits."""

    common: float
    tasks_apart: float
    others: float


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
        return self.delayed_at(self.station.servers)

    def delayed_at(self, servers: float) -> float:
        """Erlang's chance of waiting at this load, with a number of servers that need not be whole."""
        if servers == math.inf:
            return 0.0
        whole, part = divmod(max(servers, 1.0), 1)
        fewer, more = (erlang_c(int(each), min(self.load, 0.999) * each) for each in (whole, whole + 1))
        return float(fewer ** (1 - part) * more**part)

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

    @cached_property
    def causes(self) -> Causes:
        """The second moments of the work, and so the wait, split by how alike the members get it."""
        common = tasks_apart = others = 0.0
        for call, square in self.squares.items():
            if not isinstance(call.step, ir.Fork):
                others += square
            elif square:
                tasks = tasks_for(call)
                variance = max(0.0, square - self.work[call] ** 2 / self.rates[call])
                # Tasks that one finish cancels end together: all of them at `join 1`.
                apart = variance * (1 - 1 / tasks.join if tasks.cancels else 1.0)
                common, tasks_apart = common + square - apart, tasks_apart + apart
        return Causes(common, tasks_apart, others)

    @cached_property
    def drift(self) -> float:
        """How far the members drift apart, as a share of how far they would without cancelling.

        A queue's mean work V obeys E[V] = rate (E[V B] + E[B^2] / 2), where an arrival brings B. A task
        brings less to a long queue, where it is cancelled sooner, and that lowers E[V B].
        """
        spare = 1 - min(self.load, 0.999)
        shunned = sum(self.work[call] * cut.shunning for call, cut in self._cuts.items())
        return spare / (spare + shunned / self.station.servers)

    @property
    def pulled_together(self) -> float:
        """The share of the wait that cancelling leaves. It cannot even out the group's total work."""
        common, tasks_apart, others = self.causes
        if self.drift == 1 or not 0 < (whole := common + tasks_apart + others) < math.inf:
            return 1.0
        members = self.station.node.members or 1
        return 1 - (1 - self.drift) * (1 - 1 / members) * (tasks_apart + others) / whole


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
