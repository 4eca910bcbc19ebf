"""A smaller cluster that stands in for one with too many states.

Two moves shrink it: merging two like kinds, and bundling small jobs two at a time. Both keep the
load, and the mean time for which a busy server stays busy. The move that distorts least goes first.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

from qdsl.analytic.multiserver.cluster import Cluster, Kind

# Past this, the stand-in is no longer like the cluster.
_MOST_DISTORTION = 0.1
_TIME_WEIGHT = 0.02
_NEIGHBOURS = 4


class Grouping(NamedTuple):
    """`group[i]` is the kind of `cluster` that stands for the original kind i."""

    cluster: Cluster
    group: tuple[int, ...]


class _Move(NamedTuple):
    distortion: float
    members: tuple[int, ...]
    kind: Kind


def grouped(cluster: Cluster, is_affordable: Callable[[Cluster], bool]) -> Grouping | None:
    """The least grouping that is affordable; None if that would be too coarse to trust."""
    kinds, group, distortion = dict(enumerate(cluster.kinds)), list(range(len(cluster.kinds))), 0.0
    while not is_affordable(smaller := Cluster(cluster.servers, tuple(kinds.values()))):
        move = min(_moves(kinds, cluster), default=None)
        if move is None or (distortion := distortion + move.distortion) > _MOST_DISTORTION:
            return None
        for member in move.members:
            del kinds[member]
        kinds[move.members[0]] = move.kind
        group = [move.members[0] if kind in move.members else kind for kind in group]
    return Grouping(smaller, tuple(map(list(kinds).index, group)))


def _moves(kinds: dict[int, Kind], cluster: Cluster) -> Iterator[_Move]:
    load = cluster.load
    # A job's width matters against that of the jobs that do the blocking.
    width = math.sqrt(cluster.servers * sum(kind.load * kind.amount for kind in cluster.kinds) / load)

    def move(members: tuple[int, ...], amount: float) -> _Move:
        merged = [kinds[member] for member in members]
        work = sum(kind.load for kind in merged)
        mean = sum(kind.load * kind.mean for kind in merged) / work
        distortion = sum(
            kind.load * (abs(kind.amount - amount) / width + _TIME_WEIGHT * math.log(kind.mean / mean) ** 2)
            for kind in merged
        )
        return _Move(distortion / load, members, Kind(amount, mean, work / (amount * mean)))

    by_amount = sorted(kinds, key=kinds.__getitem__)
    for (low, first), (high, second) in combinations(enumerate(by_amount), 2):
        if high - low <= _NEIGHBOURS:
            yield move((first, second), kinds[max(first, second, key=lambda kind: kinds[kind].load)].amount)
    smallest = by_amount[0]
    if 2 * kinds[smallest].amount <= cluster.servers / 4:
        yield move((smallest,), 2 * kinds[smallest].amount)
