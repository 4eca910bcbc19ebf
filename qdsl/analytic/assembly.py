"""From the outcomes of calls to every mean metric, each with its kind. All methods end here."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Solution
from qdsl.analytic.parts import Chain, Station
from qdsl.analytic.passage import Walk
from qdsl.analytic.structure import Structure
from qdsl.analytic.usage import Figure, Usage, call_usages, total
from qdsl.results import Metric


class Metrics(dict[str, Metric]):
    def put(self, name: str, figure: Figure, scale: float = 1.0) -> None:
        """Keep a figure, unless it is infinite."""
        value = float(figure[0] * scale)
        if math.isfinite(value):
            self[name] = Metric(max(0.0, value), "exact" if figure[1] else "approximate")


def assemble(structure: Structure, solution: Solution, walk: Walk) -> dict[str, Metric]:
    metrics, model = Metrics(), structure.model
    usages = call_usages(structure, solution, walk)
    by_workload: dict[str, list[Chain]] = {}
    for chain in structure.chains:
        by_workload.setdefault(chain.workload.name, []).append(chain)
    for name, chains in by_workload.items():
        _add_jobs(metrics, name, chains, solution, walk)
        for chain in chains:
            if chain.job_class.name is not None:
                _add_jobs(metrics, chain.name, [chain], solution, walk)
    resources: tuple[ir.Node | ir.Pool, ...] = (*model.nodes, *model.pools)
    reported = _reported_members(model) if any(resource.members for resource in resources) else {}
    for resource in resources:
        stations = structure.stations_of(resource.name)
        parts = [(station, 1.0) for station in stations.values()]
        _add_resource(metrics, resource.name, resource, resource.members or 1, parts, usages)
        if resource.members:
            _add_members(metrics, resource, stations, reported.get(resource.name, ()), usages)
    if any(node.power or node.idle_power or not isinstance(node.speed, ir.Const) for node in model.nodes):
        from qdsl.analytic.power import add_power

        add_power(metrics, structure, solution, usages, reported)
    return dict(metrics)


def bottlenecks(structure: Structure, metrics: dict[str, Metric]) -> dict[str, str]:
    """For each workload, the busiest node or pool that it uses."""
    busiest: dict[str, tuple[float, str]] = {}
    for call in structure.calls:
        station, workload = call.station, call.chain.workload.name
        metric = metrics.get(f"{station.name}.utilization")
        if metric and metric.value > busiest.get(workload, (0.0, ""))[0]:
            busiest[workload] = metric.value, station.name
    return {workload: name for workload, (_, name) in busiest.items()}


def _reported_members(model: ir.Model) -> dict[str, Sequence[int]]:
    from qdsl.ir.metrics import reported_members

    return {group: sorted(members) for group, members in reported_members(model).items()}


def _add_jobs(metrics: Metrics, name: str, chains: list[Chain], solution: Solution, walk: Walk) -> None:
    """The metrics of a workload, or of one of its classes."""
    rate = done = time = wait = spent = dropped = abandoned = 0.0
    counts = means = True
    causes: set[Feature] = set()
    for chain in chains:
        passage = walk.passages[chain.index]
        share = chain.job_class.share if len(chains) > 1 else 1.0
        rate += solution.rates[chain.index]
        causes.update(feature for call in chain.calls for feature in call.station.features)
        if share:
            done += share * passage.done
            time += share * passage.time
            wait += share * passage.wait
            spent += share * passage.spent
            dropped += share * passage.dropped
            abandoned += share * passage.abandoned
            means &= chain.exact and passage.exact
            if losing := [call for call in chain.calls if call.station.sheds]:
                counts &= chain.exact and all(solution.outcomes[call.index].exact for call in losing)
    rates = solution.exact_rates or not chains[0].closed
    rates &= chains[0].exact or isinstance(chains[0].workload.source, ir.Arrivals)
    metrics.put(f"{name}.throughput", (rate * done, rates and counts))
    if done > 0:
        completed = means and all(map(_survivors_are_typical, chains))
        metrics.put(f"{name}.response", (time / done, completed))
        if not any(chain.forks for chain in chains):
            metrics.put(f"{name}.wait", (wait / done, completed))
    metrics.put(f"{name}.jobs", (rate * spent, rates and means))
    metrics.put(f"{name}.loss", (dropped + abandoned, counts))
    if name == chains[0].workload.name and (Feature.QUEUE_LIMIT in causes or Feature.PATIENCE in causes):
        metrics.put(f"{name}.loss.dropped", (dropped, counts))
        metrics.put(f"{name}.loss.abandoned", (abandoned, counts))


def _survivors_are_typical(chain: Chain) -> bool:
    """Whether a job's fate at one queue says nothing of its time at another."""
    if not any(call.station.sheds for call in chain.calls):
        return True
    queues = {call.station.index for call in chain.calls if call.station.servers < math.inf}
    return len(queues) == 1 and not chain.shares_draws


def _add_members(
    metrics: Metrics,
    group: ir.Node | ir.Pool,
    stations: dict[int | None, Station],
    members: Sequence[int],
    usages: Sequence[Usage],
) -> None:
    even = not any(map(_may_favour_members, stations.values()))
    if (size := _size(group)) < math.inf:
        busy = [
            total([usages[call.index].busy for call in each.calls], 1 / each.copies)
            for each in stations.values()
        ]
        highest = max((value for value, _ in busy), default=0.0)
        metrics.put(f"{group.name}.utilization.max", (min(1.0, highest / size), even and total(busy)[1]))
    alike: dict[Station | None, Metrics] = {}
    for member in members:
        station = stations.get(member) or stations.get(None)
        if station not in alike:
            # Workloads' throughputs give residences; the names of the member's own start with a dot.
            own = alike[station] = Metrics()
            _add_resource(
                own, "", group, 1, [(station, 1 / station.copies)] if station else [], usages, metrics
            )
        for suffix, metric in alike[station].items():
            metrics[f"{group.name}[{member}]{suffix}"] = (
                metric if even else metric._replace(kind="approximate")
            )


def _may_favour_members(station: Station) -> bool:
    """Whether members may get uneven shares of the work that the group is known to do.

    A busier member loses more races, and the first wins the ties. Round robin deals out a pattern of
    unlike visits unevenly.
    """
    racing = [call for call in station.calls if call.cancellable]
    if racing and (station.member or not all(isinstance(call.time, ir.Draw) for call in racing)):
        return True
    if Feature.BALANCE not in station.features or len(calls := station.calls) == 1:
        return False
    once_each = len({call.chain for call in calls}) == len(calls) and all(call.count <= 1 for call in calls)
    poisson = all(isinstance(call.chain.workload.source, ir.Arrivals) for call in calls)
    return station.node.balance == "round_robin" and not (once_each and poisson)


def _add_resource(
    metrics: Metrics,
    name: str,
    resource: ir.Node | ir.Pool,
    members: int,
    parts: list[tuple[Station, float]],
    usages: Sequence[Usage],
    workloads: Metrics | None = None,
) -> None:
    """The metrics of a node, pool, group or member that is made of these shares of stations."""
    size = _size(resource) * members
    by_workload: dict[str, Usage] = {}
    for station, share in parts:
        for call in station.calls:
            workload = call.chain.workload.name
            by_workload[workload] = usages[call.index].added_to(by_workload.get(workload), share)
    whole = None
    for usage in by_workload.values():
        whole = usage.added_to(whole)
    whole = whole or Usage()
    if size < math.inf:
        metrics.put(f"{name}.utilization", (min(1.0, whole.busy[0] / size), whole.busy[1]))
    metrics.put(f"{name}.busy", whole.busy)
    metrics.put(f"{name}.jobs", whole.jobs)
    metrics.put(f"{name}.waiting", whole.waiting)
    metrics.put(f"{name}.throughput", whole.throughput)
    if resource.queue < math.inf or resource.patience is not None:
        metrics.put(f"{name}.dropped", whole.dropped)
        metrics.put(f"{name}.abandoned", whole.abandoned)
    for workload, usage in by_workload.items():
        completions = (metrics if workloads is None else workloads).get(f"{workload}.throughput")
        if completions and completions.value:
            exact = usage.jobs[1] and completions.kind == "exact"
            metrics.put(f"{name}.{workload}.residence", (usage.jobs[0] / completions.value, exact))
        if size < math.inf:
            metrics.put(f"{name}.{workload}.utilization", (min(1.0, usage.busy[0] / size), usage.busy[1]))
        metrics.put(f"{name}.{workload}.jobs", usage.jobs)


def _size(resource: ir.Node | ir.Pool) -> float:
    return resource.size if isinstance(resource, ir.Pool) else resource.servers
