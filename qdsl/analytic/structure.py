"""One look at a model, which every method, the overload check and capacity then share.

It costs time linear in the steps written, whatever the size of a group.
"""

from __future__ import annotations

import math
from collections.abc import Collection

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.lockstep import chains_on_a_grid
from qdsl.analytic.parts import Call, Chain, Station
from qdsl.errors import located
from qdsl.ir import moments
from qdsl.ir.bounds import highest, lowest
from qdsl.ir.flows import Flow, flows
from qdsl.ir.grids import grid
from qdsl.ir.steps import amount_of, resource_of, step_values, walk
from qdsl.ir.values import ONE, ZERO, is_per_job, uses_node_state


class Structure:
    """A model as chains, stations and calls, each at its `index` in the list of its kind.

    `stations` holds only those that some job can reach, and `calls` only those that are made, in the
    order written. `features` maps each feature in use to the first place that uses it. A trace, or a
    class whose per-job values cannot be averaged, is a chain with no steps.
    """

    def __init__(self, model: ir.Model) -> None:
        self.model = model
        self.chains: list[Chain] = []
        self.stations: list[Station] = []
        self.calls: list[Call] = []
        self.features: dict[Feature, str] = {}
        self._calls_of: dict[int, list[Call]] = {}
        self._stations_of: dict[str, dict[int | None, Station]] = {}
        self._shared: Collection[ir.Step] = set()
        chain_flows = [
            self._add_chain(workload, job_class)
            for workload in model.workloads
            for job_class in workload.classes
        ]
        self._add_stations([flow for each in chain_flows for flow in each])
        for chain, each in zip(self.chains, chain_flows, strict=True):
            for flow in each:
                self._add_calls(chain, flow)
        for station in self.stations:
            self._settle(station)
        for chain in chains_on_a_grid(self.chains, self.stations):
            chain.exact = False

    def calls_of(self, step: ir.Step) -> list[Call]:
        """The calls of a step of some chain's `steps`: one, or one for each station of a group."""
        return self._calls_of.get(id(step), [])

    def stations_of(self, name: str) -> dict[int | None, Station]:
        """A node's or pool's stations by member; None stands for the members that are not apart."""
        return self._stations_of.get(name, {})

    def unsupported(self, supported: Collection[Feature]) -> str | None:
        """A refusal that names the first feature in use beyond those supported."""
        for feature in Feature:
            if feature in self.features and feature not in supported:
                return f"it cannot handle {feature.value} ({self.features[feature]})"
        return None

    def _add_chain(self, workload: ir.Workload, job_class: ir.JobClass) -> list[Flow]:
        place, source = f"workload '{workload.name}'", workload.source
        rate = open_rate(source) * job_class.share
        chain = Chain(len(self.chains), workload, job_class, (), rate)
        self.chains.append(chain)
        self.features.setdefault(Feature.CLOSED if chain.closed else Feature.OPEN, place)
        if isinstance(source, ir.Trace):
            self.features.setdefault(Feature.TRACE, place)
            return []
        if isinstance(source, ir.Interarrival):
            self.features.setdefault(Feature.RENEWAL, place)
            chain.exact = moments.has_exact_moments(source.time)
        if isinstance(source, ir.Arrivals) and isinstance(source.rate, ir.Schedule):
            self.features.setdefault(Feature.SCHEDULE, place)
        written = list(walk(job_class.steps))
        # Calls are found by the identity of their step, so no step object may stand in two places.
        reused = len({id(step) for step in written if id(step) not in self._calls_of}) < len(written)
        chain.steps = job_class.steps
        if reused or any(isinstance(step, ir.Let | ir.If) or _is_per_job(step) for step in written):
            from qdsl.ir.lets import without_lets

            plain = without_lets(self.model, job_class.steps)
            chain.steps, chain.shares_draws = plain.steps, plain.shares_draws
            chain.exact &= plain.exact
            self._shared = {*self._shared, *plain.shared}
            if plain.obstacle:
                self.features.setdefault(Feature.PER_JOB, f"{plain.obstacle} in {place}")
        found = list(flows(chain.steps))
        self._calls_of.update((id(flow.step), []) for flow in found)
        return [flow for flow in found if flow.executions > 0]

    def _add_stations(self, found: list[Flow]) -> None:
        members: dict[str, set[int | None]] = {}
        for flow in found:
            if isinstance(flow.step, ir.Visit | ir.Fork | ir.Hold):
                members.setdefault(resource_of(flow.step), set()).add(_member(flow.step))
        resources: tuple[ir.Node | ir.Pool, ...] = (*self.model.nodes, *self.model.pools)
        for resource in resources:
            named = members.get(resource.name, set())
            parts: dict[int | None, int] = dict.fromkeys(sorted(filter(None, named)), 1)
            if None in named and (rest := (resource.members or 1) - len(parts)):
                parts[None] = rest
            for member, copies in parts.items():
                self.stations.append(Station(len(self.stations), resource, member, copies))
                self._stations_of.setdefault(resource.name, {})[member] = self.stations[-1]

    def _add_calls(self, chain: Chain, flow: Flow) -> None:
        step = flow.step
        if not all(moments.has_exact_moments(value) for value in step_values(step) if not _is_plain(value)):
            chain.exact = False
        if isinstance(step, ir.Visit | ir.Wait | ir.Fork) and not isinstance(step.time, ir.Draw):
            _check_time(step)
        if isinstance(step, ir.Parallel):
            self.features.setdefault(Feature.PARALLEL, f"workload '{chain.workload.name}'")
        if not isinstance(step, ir.Visit | ir.Fork | ir.Hold):
            return
        group, member = self._stations_of[resource_of(step)], _member(step)
        stations = [group[member]] if member else list(group.values())
        resource = stations[0].resource
        time: ir.Value = ZERO
        if isinstance(resource, ir.Node) and not isinstance(step, ir.Hold):
            time = step.time
            speed = resource.speed
            if speed != ONE and not isinstance(speed, ir.Schedule) and not uses_node_state(speed):
                time = moments.service_time(time, speed)
                chain.exact &= moments.has_exact_moments(time)
        fresh = not (chain.shares_draws and step in self._shared)
        exponential = fresh and moments.exponential_mean(time) is not None
        facts = moments.mean(time), moments.moment(time, 2), exponential, moments.mean(amount_of(step))
        spread = 1 if member or isinstance(step, ir.Fork) else resource.members or 1
        for station in stations:
            share = station.copies / spread
            where = len(self.calls), chain, station, step, flow.within
            call = Call(*where, flow.executions * share, share, time, *facts)
            for calls in (self.calls, chain.calls, station.calls, self._calls_of[id(step)]):
                calls.append(call)

    def _settle(self, station: Station) -> None:
        """Find the servers, discipline and features that are in effect at a station."""
        resource, features = station.resource, station.features
        station.servers = station.size
        if isinstance(resource, ir.Node):
            _settle_node(station, resource)
        else:
            features.update([Feature.POOL, Feature.SWAP] if resource.swap else [Feature.POOL])
        if station.servers < math.inf:
            if (fit := _always_fitting(station)) is None:
                features.update([] if station.is_pool else [Feature.USING])
            elif station.discipline == "fcfs":
                station.servers = fit
            if resource.queue < math.inf:
                features.add(Feature.QUEUE_LIMIT)
            if resource.patience is not None:
                features.add(Feature.PATIENCE)
        if any(isinstance(call.step, ir.Fork) for call in station.calls):
            features.add(Feature.FORK)
        for feature in features:
            self.features.setdefault(feature, station.label)


def _check_time(step: ir.Visit | ir.Wait | ir.Fork) -> None:
    """Moments would pass over a time that simulation stops at."""
    if not lowest(step.time) >= 0:
        times, chances = grid(step.time)
        if chances[~(times >= 0)].sum() > 1e-9:
            raise located("this time can be negative or undefined", step.span)


def _always_fitting(station: Station) -> float | None:
    """How many jobs fit at once, if that does not depend on which jobs they are."""
    amounts = {amount_of(call.step) for call in station.calls}
    least, most = (1.0, 1.0) if amounts == {ONE} else (min(map(lowest, amounts)), max(map(highest, amounts)))
    if least <= 0 or (station.is_pool and least < most):
        return None
    fewest, fit = (math.floor(station.servers / amount * (1 + 1e-12)) for amount in (most, least))
    return float(fit) if fit == fewest else None


def _settle_node(station: Station, node: ir.Node) -> None:
    features = station.features
    station.discipline = node.discipline
    if node.concurrency <= node.servers:
        station.discipline, station.servers = "fcfs", node.concurrency
    elif node.concurrency < math.inf:
        features.add(Feature.CONCURRENCY)
    if station.discipline == "rr":
        features.add(Feature.ROUND_ROBIN)
    if station.discipline in ("priority", "preemptive"):
        if len({call.priority for call in station.calls}) > 1 and node.servers < math.inf:
            features.add(Feature.PRIORITY)
        else:
            station.discipline = "fcfs"
    if isinstance(node.speed, ir.Schedule):
        features.add(Feature.SCHEDULE)
    elif uses_node_state(node.speed):
        features.add(Feature.LOAD_DEPENDENT)
    balanced = any(isinstance(call.step, ir.Visit) and call.step.member is None for call in station.calls)
    if node.balance != "random" and (node.members or 1) > 1 and balanced:
        features.update([Feature.BALANCE, Feature.STALE_BALANCE] if node.refresh else [Feature.BALANCE])


def open_rate(source: ir.Source) -> float:
    """The long-run rate of arrivals; 0 where there is none: users, a trace, a schedule with no period."""
    if isinstance(source, ir.Interarrival):
        return 1 / moments.mean(source.time)
    if not isinstance(source, ir.Arrivals):
        return 0.0
    if isinstance(source.rate, ir.Const):
        return source.rate.value
    return sum(share * moments.mean(value) for share, value in period_shares(source.rate))


def period_shares(schedule: ir.Schedule) -> list[tuple[float, ir.Value]]:
    """Each value of a schedule with its share of the period; none where there is no period."""
    if (period := schedule.period) is None:
        return []
    pieces = zip(schedule.times, (*schedule.times[1:], period), schedule.values, strict=True)
    return [((end - start) / period, value) for start, end, value in pieces]


def _member(step: ir.Visit | ir.Fork | ir.Hold) -> int | None:
    return None if isinstance(step, ir.Fork) or step.member is None else round(moments.mean(step.member))


def _is_plain(value: ir.Value) -> bool:
    """A constant or a plain exponential, as nearly all values are: they need no closer look."""
    if isinstance(value, ir.Draw) and value.family == "exponential":
        value = value.arguments[0]
    return isinstance(value, ir.Const)


def _is_per_job(step: ir.Step) -> bool:
    """It reads a per-job value, or draws the member that it goes to."""
    if isinstance(step, ir.Visit | ir.Hold) and not isinstance(step.member, ir.Const | None):
        return True
    return any(not _is_plain(value) and is_per_job(value) for value in step_values(step))
