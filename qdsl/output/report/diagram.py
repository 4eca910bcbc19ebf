"""A model as a flow of boxes: for each workload, its source and then its steps, nested as written."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from qdsl import ir
from qdsl.ir.describe import describe, describe_time
from qdsl.ir.steps import blocks
from qdsl.ir.values import ONE, ZERO
from qdsl.output.blocks import counted
from qdsl.output.metric_tables import utilization_name
from qdsl.output.quantities import MetricFormat, format_number
from qdsl.results import Result
from qdsl.units import NUMBER, RATE

_MOST_LANES = 12
_MOST_BOXES = 40
_MOST_ARMS = 10
_DEEPEST = 4
_LONGEST = 70


class Arm(NamedTuple):
    label: str
    boxes: Sequence[Box]


class Box(NamedTuple):
    """A step. One with `arms` holds other steps; `kind` picks its icon and its look."""

    kind: str
    title: str
    facts: Sequence[str] = ()
    arms: Sequence[Arm] = ()
    busy: str = ""


def lanes(model: ir.Model, result: Result, form: MetricFormat) -> list[list[Box]]:
    """One for each workload, or for each of its classes."""
    kinds = [(workload, job_class) for workload in model.workloads for job_class in workload.classes]
    return [_Lane(model, result, form).boxes(*kind) for kind in kinds[:_MOST_LANES]]


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"


def _chance(value: ir.Value | float) -> str:
    chance = value.value if isinstance(value, ir.Const) else value
    return f"{format_number(100 * chance)}%" if isinstance(chance, float | int) else _short(describe(chance))


class _Lane:
    def __init__(self, model: ir.Model, result: Result, form: MetricFormat) -> None:
        self.model, self.result, self.form = model, result, form
        self.room = _MOST_BOXES

    def boxes(self, workload: ir.Workload, job_class: ir.JobClass) -> list[Box]:
        title, facts = workload.name, self._source(workload.source)
        if job_class.name is not None:
            title, facts = (
                f"{title}.{job_class.name}",
                [f"{_chance(job_class.share)} of {facts[0]}", *facts[1:]],
            )
        facts += [f"priority {job_class.priority:g}"] * (job_class.priority < math.inf)
        return [Box("source", title, facts), *self._block(job_class.steps, 0)]

    def _source(self, source: ir.Source) -> list[str]:
        match source:
            case ir.Users():
                return [
                    counted(source.count, "user"),
                    *[f"think {self._time(source.think)}"] * (source.think != ZERO),
                ]
            case ir.Arrivals():
                units = self.model.has_units
                return [
                    _short(f"arrivals {describe(source.rate, RATE if units else NUMBER, has_units=units)}")
                ]
            case ir.Interarrival():
                return [f"arrivals every {self._time(source.time)}"]
        return ["jobs from a trace"]

    def _time(self, value: ir.Value) -> str:
        """An exponential time is written as its mean, as in the model."""
        text = describe_time(value, self.model.has_units)
        plain = (
            isinstance(value, ir.Draw)
            and value.family == "exponential"
            and isinstance(value.arguments[0], ir.Const)
        )
        return _short(text.removeprefix("exponential(").removesuffix(")") if plain else text)

    def _block(self, steps: ir.Steps, depth: int) -> list[Box]:
        boxes: list[Box] = []
        for position, step in enumerate(steps):
            if self.room <= 0 or depth > _DEEPEST:
                return [*boxes, Box("more", counted(len(steps) - position, "more step"))]
            self.room -= 1
            boxes.append(self._box(step, depth))
        return boxes

    def _arms(self, labels: Sequence[str], branches: Sequence[ir.Steps], depth: int) -> list[Arm]:
        shown = zip(labels[:_MOST_ARMS], branches, strict=False)
        arms = [Arm(label, self._block(steps, depth) or [Box("more", "nothing")]) for label, steps in shown]
        return arms + [Arm("", [Box("more", f"{len(labels) - len(arms):,} more")])] * (
            len(labels) > len(arms)
        )

    def _box(self, step: ir.Step, depth: int) -> Box:
        match step:
            case ir.Visit():
                work = self._time(step.time) + f" × {_short(describe(step.times))}" * (step.times != ONE)  # noqa: RUF001
                using = [f"using {_short(describe(step.using))}"] * (step.using != ONE)
                return self._node(step.node, step.member, [work, *using])
            case ir.Fork():
                members = self.model.node_named[step.group].members or 1
                box = self._node(
                    step.group, None, [f"fork, {self._time(step.time)} each", _joining(step, members)]
                )
                return box._replace(kind="fork")
            case ir.Wait():
                return Box("delay", "wait", [self._time(step.time)])
            case ir.Let():
                return Box("more", f"let {step.name}")
        title, labels = self._heading(step)
        box = Box("group", title, arms=self._arms(labels, blocks(step), depth + 1))
        return (
            box._replace(kind="hold", busy=self._busy(self.model.pool_named[step.pool]))
            if isinstance(step, ir.Hold)
            else box
        )

    def _heading(self, step: ir.Step) -> tuple[str, list[str]]:
        """The title of a step that holds others, and a label for each of its blocks that is drawn."""
        match step:
            case ir.Choose():
                return "choose", [*map(_chance, step.chances), *["else"] * bool(step.otherwise)]
            case ir.If():
                return _short(f"if {describe(step.test)}"), ["then", *["else"] * bool(step.otherwise)]
            case ir.Repeat():
                return _short(f"repeat {describe(step.count)}"), [""]
            case ir.Parallel():
                return f"parallel: {_joining(step, len(step.branches))}", [""] * len(step.branches)
            case ir.Hold():
                pool = self.model.pool_named[step.pool]
                amount, size = (
                    describe(value, pool.dimension) for value in (step.amount, ir.Const(pool.size))
                )
                return f"hold {_short(amount)} of {pool.name} ({size})", [""]
        assert isinstance(step, ir.Route)
        exits = [
            ", ".join(f"{step.stages[to].name} {_chance(p)}" for to, p in stage.next) for stage in step.stages
        ]
        return "route", [
            _short(f"{stage.name} → {to or 'out'}") for stage, to in zip(step.stages, exits, strict=True)
        ]

    def _node(self, name: str, member: ir.Value | None, facts: list[str]) -> Box:
        node = self.model.node_named[name]
        title = name if member is None else _short(f"{name}[{describe(member)}]")
        if node.servers == math.inf:
            return Box("delay", title, facts)
        servers = f"{format_number(node.servers, 6)} server{'s' * (node.servers != 1)}, {node.discipline}"
        size = f"{node.members:,} members of {servers}" if node.members and member is None else servers
        return Box("node", title, [*facts, size], busy=self._busy(node))

    def _busy(self, place: ir.Node | ir.Pool) -> str:
        return self.form.cell(name := utilization_name(place), self.result.metrics.get(name))


def _joining(step: ir.Fork | ir.Parallel, count: int) -> str:
    if step.join == count:
        return "wait for all"
    return f"wait for {step.join:,} of {count:,}, {'keep' if step.keep else 'cancel'} the rest"
