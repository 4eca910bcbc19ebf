"""The method `conditional`: open models in which jobs take unlike numbers of servers.

Such a node is solved as a cluster (`steady`), and the others as in `decomposition`. It is exact where
its arrivals are Poisson and its times exponential; what lies behind it is approximate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

from qdsl.analytic.capacity import capacity
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome, Request, Solution
from qdsl.analytic.multiserver.budget import state_count
from qdsl.analytic.multiserver.losses import LIMITS, MOST_LOST, with_rare_losses
from qdsl.analytic.multiserver.station import solve_cluster, solve_using, using_limit, using_misfit
from qdsl.analytic.open.network import StationModel, network_misfit, solve_network
from qdsl.analytic.parts import Station
from qdsl.analytic.solve import refusal
from qdsl.analytic.stations.dispatch import Traffic, solve_station
from qdsl.analytic.structure import Structure


def misfit(structure: Structure, request: Request) -> str | None:
    if Feature.USING not in structure.features and all(call.amount == 1 for call in structure.calls):
        return "no visit says `using`"
    return network_misfit(structure, also={Feature.USING}) or clusters_misfit(structure, request)


def clusters_misfit(structure: Structure, request: Request) -> str | None:
    reasons = (using_misfit(station, request.forced, LIMITS) for station in _clusters(structure))
    return next(filter(None, reasons), None)


def solve(structure: Structure, request: Request) -> Solution:
    return with_clusters(structure, request, partial(solve_network, structure))


def with_clusters(
    structure: Structure, request: Request, network: Callable[[StationModel], Solution]
) -> Solution:
    """Solve a network with a station model that knows clusters, and add what is to be said of them."""
    last: dict[Station, Traffic] = {}

    def station_model(traffic: Traffic) -> list[Outcome]:
        if Feature.USING not in traffic.station.features:
            return solve_station(traffic)
        last[traffic.station] = traffic
        outcomes = solve_using(traffic, request.forced)
        if not traffic.station.sheds:
            return outcomes
        if (losing := with_rare_losses(traffic, outcomes)) is None:
            reason = f"takes unlike amounts, and would lose more than {MOST_LOST:.1%} of its jobs"
            raise refusal(structure.model, f"{traffic.station.label} {reason}")
        return losing

    solution = network(station_model)
    notes, details, has_capacity = [], {}, _capacity_is_at_hand(structure, last.values())
    for station, traffic in last.items():
        if not traffic.work:
            continue
        solved = solve_cluster(station, traffic.rates, request.forced)
        if solved is None:
            reason = "is too close to its capacity, which for these jobs is known only roughly"
            raise refusal(structure.model, f"{station.label} {reason}")
        if not has_capacity:
            notes.append(
                f"Jobs block each other at '{station.name}', so it is full at about "
                f"{solved.busy_at_capacity / station.size:.0%} utilization."
            )
        if solved.is_grouped:
            notes.append(
                f"Like classes at '{station.name}' were grouped: the exact chain has "
                f"{state_count(solved.demand.cluster)}."
            )
        if solution.outcomes[station.calls[0].index].exact:
            chances, completions = solved.steady.jobs_and_completions()
            details[station.name] = {
                "jobs_distribution": chances.tolist(),
                "completion_rate": completions.tolist(),
            }
    solution.notes, solution.details = [*solution.notes, *notes], {**solution.details, "multiserver": details}
    if has_capacity:
        solution.metrics = {**solution.metrics, **capacity(structure.model).metrics}
    return solution


def _capacity_is_at_hand(structure: Structure, traffics: Iterable[Traffic]) -> bool:
    """The overload check has solved the saturated chains already, and nothing else needs a search."""
    plain = structure.features.keys() <= {Feature.OPEN, Feature.USING, Feature.RENEWAL, Feature.PRIORITY}
    return plain and all(using_limit(traffic.station, traffic.rates) for traffic in traffics)


def _clusters(structure: Structure) -> list[Station]:
    return [station for station in structure.stations if Feature.USING in station.features]
