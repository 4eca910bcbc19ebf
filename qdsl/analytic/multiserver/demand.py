"""From the calls at a station to the kinds of jobs of a cluster."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qdsl import ir
from qdsl.analytic.multiserver.cluster import Cluster, Kind
from qdsl.analytic.parts import Call, Station
from qdsl.ir import moments
from qdsl.ir.algebra import cases, constants
from qdsl.ir.families import Gamma, components
from qdsl.ir.grids import coarser, grid
from qdsl.ir.steps import amount_of, blocks, walk

_MOST_AMOUNTS = 16


class Demand(NamedTuple):
    """`kinds_of[i]` pairs the kinds that the station's call i brings with their chances.

    It is `exact` if the times are exponential or mixes of such, and the amounts are few.
    """

    cluster: Cluster
    kinds_of: tuple[tuple[tuple[int, float], ...], ...]
    exact: bool


def demand_at(station: Station, rates: Sequence[float]) -> Demand:
    """Jobs of one amount and one mean are one kind, whatever their workload or class."""
    index: dict[tuple[float, float], int] = {}
    rate_of: dict[int, float] = {}
    kinds_of, exact = [], True
    for call, rate in zip(station.calls, rates, strict=True):
        (amounts, listed), means = _amounts(amount_of(call.step)), _exponential_means(call.time)
        exact &= not rate or (
            listed and means is not None and not call.chain.shares_draws and call.chain.exact
        )
        own = [
            (index.setdefault((amount, mean), len(index)), chance * share)
            for amount, chance in (amounts.items() if rate else ())
            for share, mean in means or [(1.0, call.mean)]
        ]
        for kind, chance in own:
            rate_of[kind] = rate_of.get(kind, 0.0) + rate * chance
        kinds_of.append(tuple(own))
    # A job that takes no time still has to reach the head of the queue and fit.
    instant = 1e-7 * max(mean for _, mean in index)
    kinds = tuple(Kind(amount, mean or instant, rate_of[kind]) for (amount, mean), kind in index.items())
    return Demand(Cluster(station.size, kinds), tuple(kinds_of), exact)


def _amounts(amount: ir.Value) -> tuple[dict[float, float], bool]:
    """The chance of each amount, and whether those are the very amounts that jobs take."""
    if outcomes := moments.atoms(amount):
        return outcomes, True
    points, chances = coarser(grid(amount), _MOST_AMOUNTS)
    return dict(zip(points.tolist(), chances.tolist(), strict=True)), False


def _exponential_means(time: ir.Value) -> list[tuple[float, float]] | None:
    """The chance of each mean, if the time is a choice among exponentials."""
    if mean := moments.exponential_mean(time):
        return [(1.0, mean)]
    if isinstance(time, ir.Draw) and time.family == "hyperexp" and (numbers := constants(time.arguments)):
        return [
            (chance, law.scale) for chance, law in components(time.family, numbers) if isinstance(law, Gamma)
        ]
    each = [(chance, _exponential_means(choice)) for chance, choice in cases(time) or ()]
    if not each or not all(means for _, means in each):
        return None
    return [(chance * share, mean) for chance, means in each for share, mean in means or ()]


def distance_from_exponential(station: Station, rates: Sequence[float]) -> float:
    """From 0, where the cluster has the true times, to 1, where all its work is far more or less regular."""
    whole = distance = 0.0
    for call, rate in zip(station.calls, rates, strict=True):
        whole += (work := rate * call.mean * call.amount)
        if work and _exponential_means(call.time) is None:
            distance += work * min(1.0, abs(call.second / call.mean**2 - 2))
    return distance / whole


def kinds_are_independent(station: Station) -> bool:
    """Whether the kind of one arrival tells nothing of the next, however long the queue."""
    calls = station.calls
    if all((call.time, amount_of(call.step)) == (calls[0].time, amount_of(calls[0].step)) for call in calls):
        return True
    chains = {call.chain: call for call in calls}
    if any(most_visits(chain.steps, station) > 1 for chain in chains):
        return False
    before = [other for chain, last in chains.items() for other in chain.calls if _is_upstream(other, last)]
    if all(isinstance(chain.workload.source, ir.Arrivals) for chain in chains):
        return all(other.station.product_form for other in before)
    pauses = any(isinstance(step, ir.Wait) for chain in chains for step in walk(chain.steps))
    elsewhere = any(call.station is not station for chain in chains for call in chain.calls)
    return len({chain.workload.name for chain in chains}) == 1 and not pauses and not elsewhere


def _is_upstream(other: Call, call: Call) -> bool:
    return other.index < call.index and other.station is not call.station


def most_visits(steps: ir.Steps, station: Station) -> int:
    """How often one job can visit the station's node: 0, 1, or 2 for more."""
    most = 0
    for step in steps:
        inside = [most_visits(block, station) for block in blocks(step)]
        if isinstance(step, ir.Visit) and step.node == station.resource.name:
            most += 1 if isinstance(step.times, ir.Const) and step.times.value <= 1 else 2
        elif isinstance(step, ir.Choose):
            most += max(inside)
        else:
            most += sum(inside) * (2 if isinstance(step, ir.Repeat | ir.Route) else 1)
    return min(most, 2)
