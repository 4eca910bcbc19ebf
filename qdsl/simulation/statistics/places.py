"""Which workloads, classes, nodes and members have metrics, and where they stand in a tally."""

from __future__ import annotations

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.ir.arithmetic import Floats
from qdsl.ir.metrics import loses_jobs, reported_members
from qdsl.simulation.tally import Indices, Layout


class Cohort(NamedTuple):
    """The jobs of a workload, or of one of its classes: a run of the layout's classes."""

    name: str
    workload: ir.Workload
    classes: range
    forks: bool
    can_lose: bool
    occurs: bool


class Place(NamedTuple):
    """A node or pool, a whole group, or one member. `size` is its servers, or its amount, in all."""

    name: str
    resource: ir.Node | ir.Pool
    size: float


class Projection(NamedTuple):
    """Adds entry `sources[i]` of an array into entry `targets[i]` of a new one."""

    sources: Indices
    targets: Indices
    size: int

    def __call__(self, values: Floats) -> Floats:
        return np.bincount(self.targets, values[self.sources], self.size).astype(np.float64, copy=False)


def _projection(pairs: list[tuple[int, int]], size: int) -> Projection:
    sources, targets = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return Projection(sources.copy(), targets.copy(), size)


def size_of(resource: ir.Node | ir.Pool) -> float:
    """The servers or the amount of one member."""
    return resource.servers if isinstance(resource, ir.Node) else resource.size


class Places:
    """The rows of a model's report. A share is one workload's part of one place."""

    def __init__(self, model: ir.Model, layout: Layout) -> None:
        self.model = model
        self.layout = layout
        self.places: list[Place] = []
        self.members: dict[int, range] = {}  # from a whole node's or pool's place to its stations
        places_of = self._list_places()
        shares: dict[tuple[int, int], int] = {}
        account_shares = [
            (account, shares.setdefault((place, workload), len(shares)))
            for account, (station, workload) in enumerate(layout.accounts)
            for place in places_of[station]
        ]
        self.shares = list(shares)
        self.accounts_to_shares = _projection(account_shares, len(shares))
        self.shares_to_places = _projection(
            [(share, at) for (at, _), share in shares.items()], len(self.places)
        )
        self.stations_to_places = _projection(
            [(station, place) for station, places in enumerate(places_of) for place in places],
            len(self.places),
        )
        self.accounts_to_stations = _projection(
            [(account, station) for account, (station, _) in enumerate(layout.accounts)], len(layout.stations)
        )
        self.workloads: list[Cohort] = []
        self.cohorts: list[Cohort] = []
        self._list_cohorts()
        deadlines = (model.workload_named[workload].deadline for workload, _ in layout.classes)
        self.deadlines = np.array([math.inf if deadline is None else deadline for deadline in deadlines])

    def _list_places(self) -> list[list[int]]:
        reported = reported_members(self.model)
        places_of: list[list[int]] = []
        for name, stations in groupby(self.layout.stations, key=lambda station: station[0]):
            resource = self.model.node_named.get(name) or self.model.pool_named[name]
            whole, first = len(self.places), len(places_of)
            self.places.append(Place(name, resource, size_of(resource) * (resource.members or 1)))
            shown = set(reported.get(name, ()))
            for _, member in stations:
                places_of.append([whole, len(self.places)] if member in shown else [whole])
                if member in shown:
                    self.places.append(Place(f"{name}[{member}]", resource, size_of(resource)))
            self.members[whole] = range(first, len(places_of))
        return places_of

    def _list_cohorts(self) -> None:
        losers = {workload for place, workload in self.shares if loses_jobs(self.places[place].resource)}
        first = 0
        for position, workload in enumerate(self.model.workloads):
            forks = [job_class.forks for job_class in workload.classes]
            classes, can_lose = range(first, first + len(forks)), position in losers
            self.workloads.append(Cohort(workload.name, workload, classes, any(forks), can_lose, True))
            self.cohorts.append(self.workloads[-1])
            for at, job_class, forking in zip(classes, workload.classes, forks, strict=True):
                if job_class.name is not None:
                    name = f"{workload.name}.{job_class.name}"
                    own = range(at, at + 1)
                    self.cohorts.append(Cohort(name, workload, own, forking, can_lose, job_class.share > 0))
            first = classes.stop
