"""The steps that a job takes. Spans serve messages only, and take no part in equality."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from qdsl.errors import Span
from qdsl.ir.values import ONE, Value


@dataclass(frozen=True)
class Located:
    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Visit(Located):
    """`times` visits of `time` work each. `member` counts from 1; None lets the group balance."""

    node: str
    time: Value
    times: Value = ONE
    using: Value = ONE
    member: Value | None = None


@dataclass(frozen=True)
class Wait(Located):
    time: Value


@dataclass(frozen=True)
class Choose(Located):
    """One branch by chance; `otherwise` takes the chance that is left."""

    chances: tuple[Value, ...]
    branches: tuple[Steps, ...]
    otherwise: Steps = ()


@dataclass(frozen=True)
class Repeat(Located):
    """A fractional count is rounded up or down at random, keeping its mean."""

    count: Value
    steps: Steps


@dataclass(frozen=True)
class Stage(Located):
    """`next` pairs the index of a stage with its chance; the chance that is left leaves the route."""

    name: str
    steps: Steps
    next: tuple[tuple[int, float], ...] = ()


@dataclass(frozen=True)
class Route(Located):
    """Markov routing from the first stage. Every stage can reach the way out."""

    stages: tuple[Stage, ...]


@dataclass(frozen=True)
class Hold(Located):
    pool: str
    steps: Steps
    amount: Value = ONE
    member: Value | None = None


@dataclass(frozen=True)
class Fork(Located):
    group: str
    time: Value
    join: int
    keep: bool = False


@dataclass(frozen=True)
class Parallel(Located):
    branches: tuple[Steps, ...]
    join: int
    keep: bool = False


@dataclass(frozen=True)
class Let(Located):
    name: str
    slot: int
    value: Value


@dataclass(frozen=True)
class If(Located):
    test: Value
    then: Steps
    otherwise: Steps = ()


Step: TypeAlias = Visit | Wait | Choose | Repeat | Route | Hold | Fork | Parallel | Let | If
Steps: TypeAlias = tuple[Step, ...]
Use: TypeAlias = Visit | Fork | Hold


def resource_of(step: Use) -> str:
    """The name of the node or pool that a step uses."""
    return step.node if isinstance(step, Visit) else step.group if isinstance(step, Fork) else step.pool


def amount_of(step: Use) -> Value:
    """How much of it the step takes at once."""
    return step.using if isinstance(step, Visit) else ONE if isinstance(step, Fork) else step.amount


def blocks(step: Step) -> tuple[Steps, ...]:
    """The blocks of steps directly inside a step."""
    match step:
        case Choose():
            return (*step.branches, step.otherwise)
        case Repeat() | Hold():
            return (step.steps,)
        case Route():
            return tuple(stage.steps for stage in step.stages)
        case Parallel():
            return step.branches
        case If():
            return (step.then, step.otherwise)
    return ()


def step_values(step: Step) -> tuple[Value, ...]:
    """The values that a step itself evaluates."""
    match step:
        case Visit():
            return (step.time, step.times, step.using, *([step.member] if step.member else []))
        case Wait() | Fork():
            return (step.time,)
        case Choose():
            return step.chances
        case Repeat():
            return (step.count,)
        case Hold():
            return (step.amount, *([step.member] if step.member else []))
        case Let():
            return (step.value,)
        case If():
            return (step.test,)
    return ()


def walk(steps: Steps) -> Iterator[Step]:
    """Every step, at any depth, in the order written."""
    for step in steps:
        yield step
        for block in blocks(step):
            yield from walk(block)
