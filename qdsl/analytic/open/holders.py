"""How many jobs can hold a pool at once, and which holds lie inside which."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.structure import Structure
from qdsl.ir import moments
from qdsl.ir.bounds import lowest
from qdsl.ir.steps import amount_of


def nesting_order(structure: Structure) -> list[Station] | None:
    """The pools, each after those that are held inside it; None if they can wait for one another."""
    from graphlib import CycleError, TopologicalSorter

    inner: dict[Station, list[Station]] = {each: [] for each in structure.stations if each.is_pool}
    for pool in inner:
        for outer in (outer for call in pool.calls for outer in _holds_around(call, structure)):
            inner[outer.station].append(pool)
    try:
        return list(TopologicalSorter(inner).static_order())
    except CycleError:
        return None


def _holds_around(call: Call, structure: Structure) -> Iterator[Call]:
    return (hold for step in call.within if isinstance(step, ir.Hold) for hold in structure.calls_of(step))


def slots(pool: Station, rates: Sequence[float]) -> float:
    """How many holders fit when jobs are waiting. With unlike amounts, some of the pool is left over."""
    if has_one_amount(pool):
        return pool.servers
    weights = np.array([rates[call.index] for call in pool.calls]) + 1e-300
    amounts = [amount_of(call.step) for call in pool.calls]
    mean, second = (
        float(np.average([moments.moment(a, k) for a in amounts], weights=weights)) for k in (1, 2)
    )
    if mean == 0:
        return math.inf
    sizes = [size for amount in amounts for size in moments.atoms(amount) or (0.5,)]
    grain = math.gcd(*map(int, sizes)) if all(size % 1 == 0 for size in sizes) else 0
    usable = pool.size - pool.size % grain + grain / 2 if grain else pool.size
    return max(1.0, (usable - second / (2 * mean)) / mean)


def has_one_amount(pool: Station) -> bool:
    first, *others = {amount_of(call.step) for call in pool.calls}
    return not others and isinstance(first, ir.Const) and first.value > 0


def cannot_overflow(station: Station, structure: Structure) -> bool:
    """A node loses none of the holders of a pool that every visit to it is inside."""
    if station.is_pool:
        return False
    node = station.node
    room = node.concurrency if node.concurrency < math.inf else station.servers
    if Feature.PATIENCE not in station.features:
        room += node.queue
    guards = [{hold.station for hold in _holds_around(call, structure)} for call in station.calls]
    return any(_most_holders(pool) <= room for pool in set.intersection(*guards))


def _most_holders(pool: Station) -> float:
    least = min(lowest(amount_of(call.step)) for call in pool.calls)
    return pool.servers if has_one_amount(pool) else pool.size / least if least > 0 else math.inf
