"""The most work that one node can do in a unit of time, counted in busy servers at speed 1."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qdsl.analytic.features import Feature
from qdsl.analytic.parts import Station


class Limit(NamedTuple):
    """`work` can be kept up with a long queue. No state of the node does more than `peak`."""

    work: float
    peak: float
    exact: bool = True
    details: Mapping[str, Any] = {}


def offered_work(station: Station, rates: Sequence[float]) -> float:
    """The work that comes to one copy in a unit of time, given the rate of each call to that copy."""
    wide = Feature.USING in station.features
    pairs = zip(station.calls, rates, strict=True)
    return sum(rate * call.mean * (call.amount if wide else 1.0) for call, rate in pairs if rate)


def work_limit(station: Station, rates: Sequence[float]) -> Limit | None:
    """The limit on `offered_work` at a node, for this mix of calls. None if only simulation can tell."""
    if any(call.cancellable for call in station.calls):
        from qdsl.analytic.forks.limit import fork_limit

        return fork_limit(station, rates)
    if station.features & {Feature.LOAD_DEPENDENT, Feature.SCHEDULE}:
        from qdsl.analytic.stations.rates import lasting_and_peak_rate

        return None if Feature.USING in station.features else Limit(*lasting_and_peak_rate(station))
    if Feature.USING in station.features:
        from qdsl.analytic.multiserver.station import using_limit

        return using_limit(station, rates)
    return Limit(station.servers, station.servers)


def load_of(work: float, limit: float) -> float:
    return 0.0 if work == 0 or limit == math.inf else work / limit if limit else math.inf
