"""The parts into which analysis takes a model: chains of jobs, stations, and the calls that join them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.ir.bounds import lowest
from qdsl.ir.moments import mean_count


@dataclass(eq=False, slots=True)
class Chain:
    """The jobs of one class of one workload. `steps` hold no per-job values.

    `rate` is that of an open class's arrivals, else 0. The chain is `exact` unless its counts or
    moments had to be found numerically, or it meets users in lockstep. `shares_draws`: one draw sets
    several of a job's times or counts.
    """

    index: int
    workload: ir.Workload
    job_class: ir.JobClass
    steps: ir.Steps
    rate: float
    exact: bool = True
    shares_draws: bool = False
    calls: list[Call] = field(default_factory=list, repr=False)

    @property
    def closed(self) -> bool:
        return isinstance(self.workload.source, ir.Users)

    @property
    def forks(self) -> bool:
        return self.job_class.forks

    @property
    def name(self) -> str:
        return ".".join(filter(None, (self.workload.name, self.job_class.name)))


@dataclass(eq=False, slots=True)
class Station:
    """A node or pool, one `member` of a group, or `copies` members that all see the same traffic.

    `servers` and `discipline` are those in effect. A priority node with one level is `fcfs`, and so is
    sharing whose concurrency is within its servers. Where all jobs take one amount, `servers` is how
    many of them fit.
    """

    index: int
    resource: ir.Node | ir.Pool
    member: int | None
    copies: int
    servers: float = 1.0
    discipline: str = "fcfs"
    features: set[Feature] = field(default_factory=set)
    calls: list[Call] = field(default_factory=list, repr=False)

    @property
    def name(self) -> str:
        return self.resource.name if self.member is None else f"{self.resource.name}[{self.member}]"

    @property
    def label(self) -> str:
        return f"{'pool' if self.is_pool else 'node'} '{self.name}'"

    @property
    def is_pool(self) -> bool:
        return isinstance(self.resource, ir.Pool)

    @property
    def node(self) -> ir.Node:
        assert isinstance(self.resource, ir.Node)
        return self.resource

    @property
    def size(self) -> float:
        """What utilization is a share of: the servers, or the pool's size, as written."""
        return self.resource.size if isinstance(self.resource, ir.Pool) else self.resource.servers

    @property
    def sheds(self) -> bool:
        return Feature.QUEUE_LIMIT in self.features or Feature.PATIENCE in self.features

    @property
    def memoryless(self) -> bool:
        """All its service times are exponential with one mean, so the order of service changes no count."""
        return all(
            call.exponential and math.isclose(call.mean, self.calls[0].mean, rel_tol=1e-12)
            for call in self.calls
        )

    @property
    def insensitive(self) -> bool:
        """A symmetric queue in Kelly's sense: its means depend on the mean service times alone."""
        if self.is_pool or Feature.CONCURRENCY in self.features:
            return False
        single_stack = self.discipline == "lcfs" and self.servers == 1
        return self.servers == math.inf or self.discipline == "ps" or single_stack

    @property
    def product_form(self) -> bool:
        """Quasi-reversible: Poisson flows in give Poisson flows out."""
        plain = self.features <= {Feature.LOAD_DEPENDENT, Feature.CONCURRENCY}
        return plain and (self.insensitive or self.memoryless)


@dataclass(eq=False, slots=True)
class Call:
    """What one visit, fork or hold step asks of one station.

    `count` is the mean number per job, over all the station's copies, were no job lost; `share` is
    the number for one execution of the step. `time` is the service time at the node's speed (the work
    itself where the speed depends on jobs, and 0 for a hold), with its `mean` and `second` moment. It
    is `exponential` only if it is also drawn afresh. `within` lists the steps around the step.
    """

    index: int
    chain: Chain = field(repr=False)
    station: Station = field(repr=False)
    step: ir.Visit | ir.Fork | ir.Hold
    within: ir.Steps = field(repr=False)
    count: float
    share: float
    time: ir.Value
    mean: float
    second: float
    exponential: bool
    amount: float

    @property
    def priority(self) -> float:
        return self.chain.job_class.priority

    @property
    def in_a_row(self) -> float:
        """The mean visits that a job makes here once it has come, where that is sure to be one or more."""
        step = self.step
        if (
            not isinstance(step, ir.Visit)
            or self.share < 1
            or self.station.copies > 1
            or lowest(step.times) < 1
        ):
            return 1.0
        return mean_count(step.times)

    @property
    def forked(self) -> bool:
        """It is a fork's task, or stands in a branch of `parallel`."""
        return isinstance(self.step, ir.Fork) or any(isinstance(step, ir.Parallel) for step in self.within)

    @property
    def in_cancelled_branch(self) -> bool:
        return any(_cancels(step, self.station) for step in self.within)

    @property
    def cancellable(self) -> bool:
        return self.in_cancelled_branch or _cancels(self.step, self.station)


def _cancels(step: ir.Step, station: Station) -> bool:
    if isinstance(step, ir.Fork):
        return not step.keep and step.join < (station.resource.members or 1)
    return cancels_branches(step)


def cancels_branches(step: ir.Step) -> bool:
    return isinstance(step, ir.Parallel) and not step.keep and step.join < len(step.branches)
