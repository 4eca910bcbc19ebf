"""Pools in an open network: a queue in front of a flow-equivalent node.

The pool is a birth-death queue whose rates are the throughputs of what is inside it, corrected for the
variability of the jobs that leave it when it is full. The time inside is then shared out among the
nodes there, since a pool keeps their queues shorter than open arrivals would. Where no holder can
wait inside, the pool is a plain M/G/m queue, and as exact as that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Join, Outcome, served
from qdsl.analytic.open.holders import has_one_amount, nesting_order, slots
from qdsl.analytic.open.holding import leaving_scv
from qdsl.analytic.open.inside import Inside
from qdsl.analytic.open.subnetwork import Subnetwork, subnetworks
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.stations.birth_death import Figures, Queue
from qdsl.analytic.stations.dispatch import Traffic
from qdsl.analytic.stations.phases import MOST_SCV
from qdsl.analytic.stations.variable import Variability, has_exact_patience, queue_figures
from qdsl.analytic.structure import Structure
from qdsl.ir import moments
from qdsl.ir.steps import amount_of

_FEWEST_UNLIKE_SLOTS = 3


class PoolLoad(NamedTuple):
    """The holds that are asked for, over those that a full pool can end.

    From a load of `sure` on, the pool is overloaded even if that figure is only approximate.
    """

    load: float
    exact: bool
    sure: float


def pools_misfit(structure: Structure) -> str | None:
    if nesting_order(structure) is None:
        return "it cannot handle pools that are held inside one another in a circle, which may deadlock"
    rates = [call.chain.job_class.share * call.count for call in structure.calls]
    for pool in structure.stations:
        if isinstance(pool.resource, ir.Pool):
            if any(call.forked for call in pool.calls):
                return f"it cannot handle a hold inside parallel branches ({pool.label})"
            if not has_one_amount(pool) and slots(pool, rates) < _FEWEST_UNLIKE_SLOTS:
                return f"it cannot handle unlike amounts of which only a few fit at once ({pool.label})"
    return None


def pool_load(inner: Subnetwork, rates: Sequence[float]) -> PoolLoad:
    offered = sum(rates[call.index] for call in inner.pool.calls)
    plain = has_one_amount(inner.pool) and not any(
        call.forked or call.station.is_pool or call.station.sheds for call in inner.inside
    )
    product_form = inner.is_private and all(part.station.product_form for part in inner.parts)
    exact = (
        plain
        and (product_form or _never_waits(inner))
        and not any(Feature.USING in call.station.features for call in inner.inside)
    )
    steady = inner.regularity < 1 or any(Feature.BALANCE in part.station.features for part in inner.parts)
    sure = 1.0 if exact else 1.5 if steady or not plain else 1.1
    if inner.parts and not inner.whole:
        return PoolLoad(offered / float(inner.throughputs[-1]), False, sure)
    full = (
        float(inner.throughputs[-1])
        if inner.whole
        else slots(inner.pool, rates) * float(inner.throughputs[0])
    )
    return PoolLoad(offered / full, exact, sure)


def solve_pools(
    structure: Structure, traffic: Sequence[Traffic], outcomes: list[Outcome], join: Join | None
) -> dict[Station, PoolLoad]:
    """Put the outcomes of holds, and of the calls inside them, in place of those of the open network."""
    rates = [0.0] * len(outcomes)
    for each in traffic:
        for call, rate in zip(each.station.calls, each.rates, strict=True):
            rates[call.index] = rate * each.station.copies
    loads = {}
    for pool, inner in subnetworks(structure, rates, outcomes, join).items():
        loads[pool] = pool_load(inner, rates)
        if loads[pool].load >= 1 and not pool.sheds:
            _put(outcomes, pool.calls, served(math.inf, 0.0, False))
        elif not inner.whole:
            _put(outcomes, pool.calls, served(0.0, 0.0, False))
        else:
            _put(outcomes, pool.calls, _solve_pool(Inside(structure, inner, traffic, outcomes)))
    return loads


def _put(outcomes: list[Outcome], calls: Sequence[Call], outcome: Outcome) -> None:
    for call in calls:
        outcomes[call.index] = outcome


def _never_waits(inner: Subnetwork) -> bool:
    """No holder is ever kept waiting, or slowed, inside the pool."""
    return inner.is_private and all(
        not call.forked
        and call.station.servers >= inner.pool.servers
        and not call.station.features
        & {Feature.POOL, Feature.USING, Feature.LOAD_DEPENDENT, Feature.PATIENCE}
        for call in inner.inside
    )


def _solve_pool(inside: Inside) -> Outcome:
    inner, own, size = inside.inner, inside.own, inside.size
    resource = inner.pool.resource
    queue = Queue(own.rate, 1.0, size, size, resource.queue, resource.patience, None, inner.throughputs)
    scv = (1 + leaving_scv(inside.structure, inner, inside.traffic)) * (1 + _amounts_scv(own)) - 1
    queues = [
        (weight, queue._replace(servers=len(table), in_service=len(table), table=table))
        for weight, table in inside.stand_ins()
    ]
    variability = Variability(own.scv, min(scv, MOST_SCV))
    mixed = sum(weight * np.array(queue_figures(each, variability)[:-1]) for weight, each in queues)
    found = Figures(*np.asarray(mixed).tolist())
    unhindered, shift = has_one_amount(inner.pool) and _never_waits(inner), 0.0
    if unhindered:
        for call in inner.inside:
            inside.outcomes[call.index] = served(0.0, call.mean, True)
    elif inner.parts and inner.delay < math.inf:
        shift = inside.share_out(queues, found)
    wait = found.queue_wait + shift
    queued = found.queued * wait / found.queue_wait if found.queue_wait else found.queued
    if scv == math.inf and not inner.pool.sheds and size == 1:
        wait = queued = math.inf
    exact = unhindered and own.poisson and _has_exact_queue(inside.structure, inner.pool, queue, scv)
    return Outcome(wait, 0.0, exact, queued, 0.0, queued, found.dropped, found.abandoned, 0.0, found.delayed)


def _amounts_scv(own: Traffic) -> float:
    """Unlike amounts make the work more variable; first fit hides most of that, by letting small ones by."""
    mean, second = (
        sum(share * moments.moment(amount_of(call.step), order) for share, call in own.mix)
        for order in (1, 2)
    )
    if has_one_amount(own.station) or not mean:
        return 0.0
    return (second / mean**2 - 1) * (
        0.25 if getattr(own.station.resource, "admit", "") == "first_fit" else 1.5
    )


def _has_exact_queue(structure: Structure, pool: Station, queue: Queue, scv: float) -> bool:
    """It is Erlang's loss system, M/G/1, or a birth-death queue."""
    if any(call.chain.shares_draws for call in pool.calls):
        return False
    if queue.places == 0 or (queue.servers == 1 and not pool.sheds and scv < MOST_SCV):
        return True
    means = {_exponential_mean(structure, call) for call in pool.calls}
    return len(means) == 1 and None not in means and has_exact_patience(queue)


def _exponential_mean(structure: Structure, hold: Call) -> float | None:
    assert isinstance(hold.step, ir.Hold)
    match hold.step.steps:
        case (ir.Wait(time),):
            return moments.exponential_mean(time)
        case (ir.Visit(times=ir.Const(1)) as visit,):
            return moments.exponential_mean(structure.calls_of(visit)[0].time)
    return None
