"""Nodes, pools, workloads and goals, in seconds, bytes and watts (or the model's own bare numbers)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

from qdsl.errors import Diagnostic
from qdsl.ir.steps import Fork, Located, Parallel, Step, Steps, walk
from qdsl.ir.values import ONE, ZERO, Balance, Const, Schedule, Value
from qdsl.units import NUMBER, Dimension

Discipline: TypeAlias = Literal["fcfs", "ps", "lcfs", "rr", "priority", "preemptive"]


@dataclass(frozen=True)
class Node(Located):
    """A node, or a group of `members` identical ones. A delay has infinite `servers`.

    `speed` is either random, or depends on `jobs` and a schedule, never both. `power` holds no draws.
    """

    name: str
    members: int | None = None
    servers: float = 1.0
    discipline: Discipline = "fcfs"
    quantum: float | None = None
    concurrency: float = math.inf
    queue: float = math.inf
    patience: Value | None = None
    speed: Value | Schedule = ONE
    power: Value | None = None
    idle_power: float = 0.0
    balance: Balance = "random"
    refresh: float = 0.0


@dataclass(frozen=True)
class Pool(Located):
    name: str
    size: float
    members: int | None = None
    queue: float = math.inf
    patience: Value | None = None
    admit: Literal["fcfs", "first_fit"] = "fcfs"
    swap: bool = False
    dimension: Dimension = NUMBER


@dataclass(frozen=True)
class Arrivals(Located):
    """Poisson arrivals. The front end also writes an exponential `interarrival` this way."""

    rate: Const | Schedule


@dataclass(frozen=True)
class Interarrival(Located):
    time: Value


@dataclass(frozen=True)
class Users(Located):
    count: int
    think: Value = ZERO


@dataclass(frozen=True)
class Trace(Located):
    """One job a row of the file at the absolute `path`. `columns[i]` fills the job's slot i."""

    path: str
    columns: tuple[str, ...] = ()


Source: TypeAlias = Arrivals | Interarrival | Users | Trace


@dataclass(frozen=True)
class JobClass(Located):
    """A lower `priority` is served first; infinity stands for none."""

    name: str | None
    steps: Steps
    share: float = 1.0
    priority: float = math.inf

    @property
    def forks(self) -> bool:
        return any(isinstance(step, Fork | Parallel) for step in walk(self.steps))


@dataclass(frozen=True)
class Workload(Located):
    """A workload written without classes has one, whose name is None."""

    name: str
    source: Source
    classes: tuple[JobClass, ...]
    deadline: float | None = None

    def all_steps(self) -> Iterator[Step]:
        """Every step of every class, at any depth, in the order written."""
        for job_class in self.classes:
            yield from walk(job_class.steps)


@dataclass(frozen=True)
class Goal(Located):
    """A `require` line. `metric` is spelled as results spell it, and `text` as the user did."""

    metric: str
    comparison: Literal["<", "<=", ">", ">="]
    limit: float
    text: str


@dataclass(frozen=True)
class Param(Located):
    """`value` is None unless the param is a plain quantity. `whole`: it reaches a count."""

    name: str
    value: float | None
    dimension: Dimension = NUMBER
    whole: bool = False


@dataclass(frozen=True)
class Model:
    """A checked model. `diagnostics` holds the front end's warnings and notes."""

    nodes: tuple[Node, ...]
    workloads: tuple[Workload, ...]
    pools: tuple[Pool, ...] = ()
    goals: tuple[Goal, ...] = ()
    params: tuple[Param, ...] = ()
    title: str = ""
    has_units: bool = False
    file: str = field(default="<text>", compare=False)
    diagnostics: tuple[Diagnostic, ...] = field(default=(), compare=False)

    @cached_property
    def node_named(self) -> dict[str, Node]:
        return {node.name: node for node in self.nodes}

    @cached_property
    def pool_named(self) -> dict[str, Pool]:
        return {pool.name: pool for pool in self.pools}

    @cached_property
    def workload_named(self) -> dict[str, Workload]:
        return {workload.name: workload for workload in self.workloads}
