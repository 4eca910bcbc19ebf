"""Where a job stays, and how heavy the tail of its time there is."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from qdsl.ir.algebra import marginal
from qdsl.ir.bounds import highest, lowest, tail_index
from qdsl.ir.model import JobClass, Model, Node, Pool, Workload
from qdsl.ir.steps import Choose, Fork, Hold, If, Let, Parallel, Repeat, Route, Step, Steps, Visit, Wait
from qdsl.ir.values import ONE, Const, JobValue, Operation, Schedule, Value, is_random, parts

_HUGE = Const(1e150)


@dataclass(frozen=True)
class Stay:
    """A visit, a fork's task or a hold, whose time has moments below the order `index`.

    `gate` is the outermost pool held around it. The job is held up only when `copies` such stays are.
    """

    place: Node | Pool
    workload: Workload
    job_class: JobClass
    index: float
    amount: float
    member: int | None
    gate: Pool | None
    copies: float


@dataclass(frozen=True)
class _Scope:
    lets: Mapping[int, Value] = field(default_factory=dict)
    gate: Pool | None = None
    copies: float = 1


class Stays:
    """The stays of one class, and the tail index of the time that its own steps take."""

    def __init__(self, model: Model, workload: Workload, job_class: JobClass) -> None:
        self._model, self._workload, self._class = model, workload, job_class
        self.found: list[Stay] = []
        self.own_index = self._block(job_class.steps, _Scope())

    def _block(self, steps: Steps, scope: _Scope) -> float:
        index = math.inf
        for step in steps:
            if isinstance(step, Let):
                scope = replace(scope, lets={**scope.lets, step.slot: step.value})
            else:
                index = min(index, self._step(step, scope))
        return index

    def _step(self, step: Step, scope: _Scope) -> float:
        match step:
            case Wait():
                return _index(step.time, scope)
            case Visit() if highest(step.times) > 0:
                node = self._model.node_named[step.node]
                index = _service_index(step.time, node, scope)
                self._add(node, index, scope, step.using, step.member)
                return min(index, _index(step.times, scope))
            case Fork():
                node = self._model.node_named[step.group]
                copies = (node.members or 1) - step.join + 1
                index = _service_index(step.time, node, scope)
                if step.keep:
                    self._add(node, index, replace(scope, copies=scope.copies * copies))
                else:
                    self._add(node, index * copies, scope)
                return index * copies
            case Hold():
                pool = self._model.pool_named[step.pool]
                index = self._block(step.steps, replace(scope, gate=scope.gate or pool))
                self._add(pool, math.inf if pool.swap else index, scope, step.amount, step.member)
                return index
            case Parallel():
                return self._parallel(step, scope)
            case Repeat() if highest(step.count) > 0 and step.steps:
                return min(_index(step.count, scope), self._block(step.steps, scope))
            case If():
                branches = ((step.then, True), (step.otherwise, False))
                return min(self._block(steps, _given(step.test, holds, scope)) for steps, holds in branches)
            case Choose() | Route():
                return min((self._block(steps, scope) for steps in _possible_blocks(step)), default=math.inf)
        return math.inf

    def _parallel(self, step: Parallel, scope: _Scope) -> float:
        copies, known = len(step.branches) - step.join + 1, len(self.found)
        inner = scope if copies == 1 else replace(scope, copies=math.inf)
        indexes = sorted(self._block(branch, inner) for branch in step.branches)
        if copies > 1 and not step.keep:
            # A cancelled branch holds no one up for longer than the join takes.
            del self.found[known:]
        return sum(indexes[:copies])

    def _add(
        self,
        place: Node | Pool,
        index: float,
        scope: _Scope,
        amount: Value = ONE,
        member: Value | None = None,
    ) -> None:
        number = int(member.value) if isinstance(member, Const) else None
        least = max(lowest(marginal(amount, scope.lets) or amount), 0.0)
        self.found.append(
            Stay(place, self._workload, self._class, index, least, number, scope.gate, scope.copies)
        )


def _index(value: Value, scope: _Scope) -> float:
    return tail_index(marginal(value, scope.lets) or value)


def _service_index(work: Value, node: Node, scope: _Scope) -> float:
    if isinstance(node.speed, Schedule) or not is_random(node.speed):
        return _index(work, scope)
    return _index(Operation("/", (work, node.speed)), scope)


def _given(test: Value, holds: bool, scope: _Scope) -> _Scope:
    """The scope inside a branch: a tested value keeps its tail only where its large outcomes go."""
    tested = {part.slot for part in parts(test) if isinstance(part, JobValue)}
    lets = dict(scope.lets)
    for slot in tested:
        verdict = marginal(test, {**scope.lets, slot: _HUGE})
        if verdict is None or (highest(verdict) == 0 if holds else lowest(verdict) > 0):
            lets.pop(slot, None)
    return replace(scope, lets=lets)


def _possible_blocks(step: Choose | Route) -> list[Steps]:
    if isinstance(step, Choose):
        taken = [
            steps for chance, steps in zip(step.chances, step.branches, strict=True) if highest(chance) > 0
        ]
        return [*taken, step.otherwise] if sum(map(lowest, step.chances)) < 1 - 1e-9 else taken
    reached, pending = {0}, [0]
    while pending:
        onward = {stage for stage, chance in step.stages[pending.pop()].next if chance > 0} - reached
        reached |= onward
        pending += onward
    return [step.stages[stage].steps for stage in sorted(reached)]
