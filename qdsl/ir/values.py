"""Values: expressions in base units, with params resolved and constants folded.

A value means what it says. The front end has already turned a plain constant time into an
exponential `Draw`, and `fixed(x)` into `x`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from qdsl.units import Dimension

Family: TypeAlias = Literal[
    "exponential", "uniform", "erlang", "gamma", "lognormal", "weibull", "hyperexp", "pareto", "geometric"
]
Balance: TypeAlias = Literal["random", "round_robin", "shortest_queue", "power_of_two"]


@dataclass(frozen=True)
class Const:
    value: float


@dataclass(frozen=True)
class Draw:
    """A fresh draw. The arguments stand in the language's order, and are nearly always `Const`."""

    family: Family
    arguments: tuple[Value, ...]


@dataclass(frozen=True)
class Mix:
    """One of the arms, by chance. The chances add up to 1."""

    chances: tuple[Value, ...]
    arms: tuple[Value, ...]


@dataclass(frozen=True)
class Empirical:
    """One of the measured samples, each as likely as the next."""

    samples: tuple[float, ...]
    label: str


@dataclass(frozen=True)
class Operation:
    """An operator or function of `arithmetic.OPERATIONS`. True is 1 and false is 0.

    `dimensions` are the operands', as they were written. They serve only to show the operation.
    """

    operator: str
    operands: tuple[Value, ...]
    dimensions: tuple[Dimension, ...] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True)
class JobValue:
    """A `let` or a trace column. Slots are numbered within a workload, trace columns first."""

    name: str
    slot: int


@dataclass(frozen=True)
class NodeState:
    """`jobs` in a node's speed, or `speed` in its power."""

    name: Literal["jobs", "speed"]


@dataclass(frozen=True)
class Pick:
    """The index, from 1, of the member that a policy picks; None stands for the group's own."""

    group: str
    policy: Balance | None = None


Value: TypeAlias = Const | Draw | Mix | Empirical | Operation | JobValue | NodeState | Pick


@dataclass(frozen=True)
class Schedule:
    """`values[i]` from `times[i]` on. Times rise from 0 and lie within the period, if there is one.

    A schedule stands only as a whole speed or arrival rate: the front end moves arithmetic on it
    into its values, which hold no draws.
    """

    times: tuple[float, ...]
    values: tuple[Value, ...]
    period: float | None = None


ZERO = Const(0.0)
ONE = Const(1.0)


def operands(value: Value | Schedule) -> tuple[Value, ...]:
    """The values directly inside a value."""
    if isinstance(value, Draw):
        return value.arguments
    if isinstance(value, Mix):
        return value.chances + value.arms
    if isinstance(value, Operation):
        return value.operands
    return value.values if isinstance(value, Schedule) else ()


def parts(value: Value | Schedule) -> Iterator[Value | Schedule]:
    """A value and everything inside it."""
    pending = [value]
    while pending:
        part = pending.pop()
        yield part
        pending.extend(operands(part))


def is_random(value: Value | Schedule) -> bool:
    return any(isinstance(part, Draw | Mix | Empirical) for part in parts(value))


def is_continuous(value: Value) -> bool:
    """Measured samples are many and unlike enough to count as continuous."""
    return any(
        isinstance(part, Empirical) or (isinstance(part, Draw) and part.family != "geometric")
        for part in parts(value)
    )


def is_per_job(value: Value | Schedule) -> bool:
    return any(isinstance(part, JobValue | Pick) for part in parts(value))


def uses_node_state(value: Value | Schedule) -> bool:
    return any(isinstance(part, NodeState) for part in parts(value))
