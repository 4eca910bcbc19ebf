"""How far some flows can grow, beside others that stay, before a node or pool is full."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.limits import Limit, offered_work, work_limit
from qdsl.analytic.lockstep import holders_keep_step, is_dealt_a_pattern
from qdsl.analytic.method import served
from qdsl.analytic.parts import Station
from qdsl.analytic.structure import Structure, open_rate
from qdsl.errors import NoMethodError
from qdsl.results import Kind, Metric

_PLAIN = {
    Feature.OPEN,
    Feature.CLOSED,
    Feature.PRIORITY,
    Feature.CONCURRENCY,
    Feature.ROUND_ROBIN,
    Feature.BALANCE,
    Feature.RENEWAL,
}


class Headroom(NamedTuple):
    """The factor by which the flows can grow, and the station that stops them."""

    scale: float
    exact: bool = True
    station: Station | None = None
    notes: tuple[str, ...] = ()
    details: Mapping[str, Any] = {}


def headroom(structure: Structure, growing: Sequence[float], staying: Sequence[float]) -> Headroom:
    """Both give each call's rate at all its copies. No job is lost."""
    if any(call.station.servers < math.inf and call.in_cancelled_branch for call in structure.calls):
        raise NoMethodError("only simulation can tell the capacity where parallel branches are cancelled")
    pooled = Feature.POOL in structure.features
    rooms = [
        _node_room(station, growing, staying, pooled)
        for station in structure.stations
        if not station.is_pool and any(growing[call.index] for call in station.calls)
    ]
    tightest = min(rooms, key=lambda room: room.scale, default=Headroom(math.inf))
    if pooled:
        rooms.append(_pool_room(structure, growing, staying, tightest.scale))
        tightest = min(rooms, key=lambda room: room.scale * (1 + 1e-9 * room.exact))
    # An approximate limit that lies well above the least one leaves that one exact.
    exact = all(room.exact or room.scale > 1.25 * tightest.scale for room in rooms)
    starving = (
        any(staying)
        and Feature.PRIORITY in structure.features
        and len(rooms) > 1
        and any(room.notes for room in rooms)
    )
    return tightest._replace(exact=exact and not starving and all(chain.exact for chain in structure.chains))


def plain_capacities(structure: Structure) -> dict[str, Metric]:
    """Every workload's capacity in one pass, where each node does a fixed amount of work and loses no job."""
    features = structure.features.keys()
    if not features <= _PLAIN or features >= {Feature.OPEN, Feature.CLOSED, Feature.PRIORITY}:
        return {}
    if any(Feature.BALANCE in each.features and each.member for each in structure.stations):
        return {}
    # By closed workload, and under None for the open ones together.
    scales: dict[str | None, float] = {}
    for station in structure.stations:
        work: dict[str | None, float] = {}
        for call in station.calls:
            chain = call.chain
            name, rate = (chain.workload.name, chain.job_class.share) if chain.closed else (None, chain.rate)
            work[name] = work.get(name, 0.0) + rate * call.count * call.mean / station.copies
        for name, own in work.items():
            if own:
                room = station.servers - (work.get(None, 0.0) if name else 0.0)
                scales[name] = min(scales.get(name, math.inf), room / own)
    kind: Kind = "exact" if all(chain.exact for chain in structure.chains) else "approximate"
    metrics = {}
    for workload in structure.model.workloads:
        closed = isinstance(workload.source, ir.Users)
        if (scale := scales.get(workload.name if closed else None, math.inf)) < math.inf:
            metrics[f"{workload.name}.capacity"] = Metric(
                scale * (1.0 if closed else open_rate(workload.source)), kind
            )
    return metrics


def closed_flows(structure: Structure, workload: ir.Workload) -> list[float]:
    """Each call's rate when a closed workload completes one job in a unit of time."""
    return [
        call.chain.job_class.share * call.count * (call.chain.workload is workload)
        for call in structure.calls
    ]


def _node_room(
    station: Station, growing: Sequence[float], staying: Sequence[float], pooled: bool
) -> Headroom:
    grows, stays = (
        [rates[call.index] / station.copies for call in station.calls] for rates in (growing, staying)
    )
    notes: tuple[str, ...] = ()
    if Feature.PRIORITY in station.features and any(stays):
        lowest = max(call.priority for call, rate in zip(station.calls, grows, strict=True) if rate)
        kept = [rate * (call.priority <= lowest) for call, rate in zip(station.calls, stays, strict=True)]
        if kept != stays:
            stays, notes = (
                kept,
                (f"at that rate {station.label} has no time left for open workloads of lower priority",),
            )
    if (
        Feature.BALANCE in station.features
        and station.copies < (station.node.members or 1)
        and station.node.balance != "round_robin"
    ):
        raise NoMethodError(
            f"only simulation can tell the capacity of {station.label}, which is only partly balanced"
        )
    if is_dealt_a_pattern(station):
        raise NoMethodError(f"only simulation can tell how evenly round robin fills {station.label}")
    work, scale = offered_work(station, grows), 1.0
    if work == 0:
        return Headroom(math.inf)
    # A limit may depend on the mix of calls, which depends on the scale if some flows stay.
    for _ in range(30 if any(stays) and station.features & {Feature.USING, Feature.FORK} else 1):
        limit = _limit(station, [scale * grow + stay for grow, stay in zip(grows, stays, strict=True)])
        guarded = pooled and all(
            any(isinstance(step, ir.Hold) for step in call.within) for call in station.calls
        )
        last, scale = (
            scale,
            max(0.0, (max(limit.peak, limit.work) if guarded else limit.work) - offered_work(station, stays))
            / work,
        )
        if math.isclose(last, scale, rel_tol=1e-9):
            break
    return Headroom(scale, limit.exact, station, notes + _remarks(station, limit, guarded), limit.details)


def _limit(station: Station, rates: Sequence[float]) -> Limit:
    if (limit := work_limit(station, rates)) is None:
        raise NoMethodError(f"only simulation can tell the capacity of {station.label}")
    return limit


def _remarks(station: Station, limit: Limit, guarded: bool) -> tuple[str, ...]:
    if idle := limit.details.get("idle_share"):
        return (f"at capacity, {idle:.1%} of {station.label} stands idle behind a job that does not fit",)
    if guarded or limit.peak <= limit.work * (1 + 1e-9):
        return ()
    return (f"{station.label} slows down as jobs pile up; a `queue` or a pool would keep it faster",)


def _pool_room(
    structure: Structure, growing: Sequence[float], staying: Sequence[float], ceiling: float
) -> Headroom:
    from qdsl.analytic.open.pools import pool_load, pools_misfit
    from qdsl.analytic.open.subnetwork import subnetworks

    held = [call for call in structure.calls if any(isinstance(step, ir.Hold) for step in call.within)]
    unknown = any(call.forked or Feature.USING in call.station.features for call in held)
    if reason := pools_misfit(structure) or (unknown and "a fork or `using` stands inside a hold"):
        raise NoMethodError(f"only simulation can tell the capacity of these pools: {reason}")
    outcomes = [served(0.0, call.mean, False) for call in structure.calls]

    def fullest(scale: float) -> tuple[float, bool, Station | None]:
        rates = [scale * grow + stay for grow, stay in zip(growing, staying, strict=True)]
        inner = subnetworks(structure, rates, outcomes, None)
        loads = [(*pool_load(each, rates)[:2], pool) for pool, each in inner.items()]
        return max(loads, key=lambda each: each[0], default=(0.0, True, None))

    scale = _reaching_one(lambda scale: fullest(scale)[0], ceiling)
    if scale >= ceiling:
        return Headroom(math.inf)
    _, exact, pool = fullest(scale)
    return Headroom(scale, exact and not (pool and holders_keep_step(pool)), pool)


def _reaching_one(load: Callable[[float], float], ceiling: float) -> float:
    """The scale at which a load that rises with it is 1, or the ceiling if it is not by then."""
    high = ceiling if ceiling < math.inf else 1.0
    while (top := load(high)) < 1 if high else False:
        if high == ceiling or top < 1e-60 or high > 1e60:
            return ceiling
        high *= 2 / top
    if not high or math.isclose(load(high / top), 1, rel_tol=1e-10):
        return high / top if high else 0.0
    from scipy.optimize import brentq

    low = high * 1e-9
    return 0.0 if load(low) >= 1 else float(brentq(lambda scale: load(scale) - 1, low, high, xtol=low * 1e-3))
