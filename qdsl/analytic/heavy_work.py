"""Work whose tail is too heavy for the methods, which know a time by its first two moments.

Where only a few jobs can be caught behind a long one, their mean wait is finite. But it depends on
the shape of the tail, and two moments can put it several times too high or too low.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.parts import Station
from qdsl.analytic.structure import Structure
from qdsl.ir.bounds import tail_index
from qdsl.ir.infinite import infinite_metrics
from qdsl.results import Metric

# Just above 2, the variance comes from times far longer than it takes all users to line up.
_LEAST_INDEX_WITH_USERS = 2.2


def heavy_work_reason(structure: Structure) -> str | None:
    """Why no method can be trusted with this work, if that is so."""
    for call in structure.calls:
        if isinstance(call.time, ir.Const) or call.exponential or call.cancellable:
            continue
        station, index = call.station, tail_index(call.time)
        if call.chain.closed and call.mean == math.inf:
            return f"the mean service time at {station.label} is infinite, so users come to a stop there"
        if index <= _LEAST_INDEX_WITH_USERS and _blocks(station):
            limited = index <= 2 and 0 < station.resource.queue < math.inf
            if limited or _users_can_queue(station):
                return f"the waits at {station.label} depend on the shape of the heavy tail of its work"
    return None


def lost_response_reason(structure: Structure, metrics: Mapping[str, Metric]) -> str | None:
    """A method found no finite response, where theory does not say that there is none."""
    for chain in structure.chains:
        if (name := f"{chain.workload.name}.response") in metrics or chain.closed:
            continue
        met = (other for call in chain.calls for other in call.station.calls if other.second == math.inf)
        if (heavy := next(met, None)) and name not in infinite_metrics(structure.model):
            return (
                f"no analytic method can give {name}: the work at {heavy.station.label} has too heavy a tail"
            )
    return None


def _blocks(station: Station) -> bool:
    shares = station.discipline in ("ps", "rr") and Feature.CONCURRENCY not in station.features
    return not (shares or station.insensitive)


def _users_can_queue(station: Station) -> bool:
    sources = {call.chain.workload.name: call.chain.workload.source for call in station.calls}
    users = [source.count for source in sources.values() if isinstance(source, ir.Users)]
    return bool(users) and (len(users) < len(sources) or sum(users) > station.servers)
