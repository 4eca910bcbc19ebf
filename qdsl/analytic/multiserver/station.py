"""A node whose jobs take unlike numbers of servers, as a station of an open network.

Poisson arrivals and exponential times are exact, within the budget of states. Other arrivals and
times scale the exponential wait by the variability of the work that arrives, as Kingman's formula
does. A grouped cluster is run at the same share of its capacity as the true one.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from qdsl.analytic.features import Feature
from qdsl.analytic.limits import Limit
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.multiserver.budget import affordable_grouping, capacity_is_affordable, state_count
from qdsl.analytic.multiserver.cluster import Cluster
from qdsl.analytic.multiserver.demand import (
    Demand,
    demand_at,
    distance_from_exponential,
    kinds_are_independent,
)
from qdsl.analytic.parts import Station
from qdsl.errors import NoMethodError
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats
from qdsl.ir.bounds import highest, lowest
from qdsl.ir.steps import amount_of

if TYPE_CHECKING:
    from qdsl.analytic.multiserver.steady import SteadyState
    from qdsl.analytic.stations.traffic import Traffic

# An approximate capacity is too uncertain for a wait to be given closer to it than this.
_MOST_APPROXIMATE_LOAD = 0.95


class Solved(NamedTuple):
    """`group[kind]` is the kind of `steady` that stands for a kind of `demand`."""

    demand: Demand
    steady: SteadyState
    group: tuple[int, ...]
    is_grouped: bool
    busy_at_capacity: float

    def by_call(self, by_kind: Floats) -> list[float]:
        return [
            float(sum(chance * by_kind[self.group[kind]] for kind, chance in kinds))
            for kinds in self.demand.kinds_of
        ]


def using_limit(station: Station, rates: Sequence[float]) -> Limit | None:
    """The servers that are busy at capacity; None unless that can be had exactly."""
    if not _amounts_fit(station) or not any(
        rate * call.mean for rate, call in zip(rates, station.calls, strict=True)
    ):
        return None
    demand = demand_at(station, rates)
    if not (demand.exact and kinds_are_independent(station) and capacity_is_affordable(demand.cluster)):
        return None
    from qdsl.analytic.multiserver.saturation import busy_at_capacity

    if (busy := busy_at_capacity(demand.cluster)) is None:
        return None
    return Limit(busy, busy, details={"idle_share": max(0.0, 1 - busy / station.size)})


def _amounts_fit(station: Station) -> bool:
    amounts = [amount_of(call.step) for call in station.calls]
    takes_some = all(lowest(amount) >= 0 and 0 not in (moments.atoms(amount) or ()) for amount in amounts)
    return takes_some and max(map(highest, amounts)) <= station.size * (1 + 1e-12)


def using_misfit(station: Station, forced: bool = False, also: Collection[Feature] = ()) -> str | None:
    place = f"at {station.label}"
    if others := station.features - {Feature.USING, Feature.BALANCE, *also}:
        return f"it cannot handle `using` together with {min(other.value for other in others)} ({place})"
    if Feature.BALANCE in station.features and station.node.balance != "round_robin":
        return f"it cannot handle `using` together with {station.node.balance} ({place})"
    if not _amounts_fit(station):
        return f"it needs every amount to be above 0 and within the node ({place})"
    rates = [
        (call.chain.rate or call.chain.job_class.share) * call.count / station.copies
        for call in station.calls
    ]
    if not any(rate * call.mean for rate, call in zip(rates, station.calls, strict=True)):
        return f"it needs jobs that take some time ({place})"
    cluster = demand_at(station, rates).cluster
    if affordable_grouping(cluster, forced) is None:
        return f"it would need {state_count(cluster)}, and the jobs are too unlike to group ({place})"
    return None


def solve_cluster(station: Station, rates: Sequence[float], forced: bool) -> Solved | None:
    """None where the node cannot keep up, or may not."""
    from qdsl.analytic.multiserver.saturation import busy_at_capacity

    demand = demand_at(station, rates)
    cluster = demand.cluster
    if (grouping := affordable_grouping(cluster, forced)) is None:
        raise NoMethodError(f"{station.label} would need {state_count(cluster)}; simulate it instead")
    known = busy_at_capacity(cluster) if capacity_is_affordable(cluster) else None
    if (most := busy_at_capacity(grouping.cluster)) is None:
        raise NoMethodError(f"the capacity of {station.label} does not converge; simulate it instead")
    share = cluster.load / (known or most)
    # How long servers stand idle behind the head depends on the law of the times, by up to about half.
    doubt = (1 - (known or most) / station.size) * distance_from_exponential(station, rates) / 2
    sure = known and demand.exact and kinds_are_independent(station)
    if share >= (1.0 if sure else min(_MOST_APPROXIMATE_LOAD, 1 - doubt)):
        return None
    steady = _steady_state(grouping.cluster.scaled(most / (known or most)))
    return Solved(demand, steady, grouping.group, grouping.cluster != cluster, known or most)


@lru_cache(maxsize=4)
def _steady_state(cluster: Cluster) -> SteadyState:
    from qdsl.analytic.multiserver.steady import SteadyState

    return SteadyState(cluster)


def solve_using(traffic: Traffic, forced: bool) -> list[Outcome]:
    """The outcome of each call. Where the node cannot keep up, waits are infinite."""
    station, rates = traffic.station, traffic.rates
    if not traffic.work:
        return [served(0.0, call.mean, traffic.poisson) for call in station.calls]
    if (solved := solve_cluster(station, rates, forced)) is None:
        return [served(math.inf, call.mean, False) for call in station.calls]
    exact = (
        traffic.poisson and solved.demand.exact and not solved.is_grouped and kinds_are_independent(station)
    )
    factor = 1.0 if exact else _variability(station, rates, solved.demand.cluster, traffic.scv)
    waits, delayed = (solved.by_call(solved.steady.wait_moment(order)) for order in (1, 0))
    return [
        served(wait and wait * factor, call.mean, exact, delayed=min(chance, 1.0))
        for call, wait, chance in zip(station.calls, waits, delayed, strict=True)
    ]


def _variability(station: Station, rates: Sequence[float], cluster: Cluster, scv: float) -> float:
    """The variance of the work that arrives, over that of the cluster that was solved."""
    pairs = zip(station.calls, rates, strict=True)
    square = sum(rate * call.second * moments.moment(amount_of(call.step), 2) for call, rate in pairs if rate)
    solved = sum(2 * kind.rate * (kind.amount * kind.mean) ** 2 for kind in cluster.kinds)
    return max(square + (scv - 1) * cluster.load**2 / cluster.rate, 0.0) / solved
