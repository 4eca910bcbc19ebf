"""Steps with their per-job values averaged out, for analysis.

A `let` with few outcomes becomes a `choose` among them, which loses nothing. One with many is put in
where it is used, which keeps every mean, so long as no two uses multiply. Where they do, or it steers
an `if`, its range is cut into slices, and the result is no longer exact.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from qdsl.ir import algebra
from qdsl.ir.model import Model
from qdsl.ir.slices import slices
from qdsl.ir.steps import (
    Choose,
    Fork,
    Hold,
    If,
    Let,
    Parallel,
    Repeat,
    Route,
    Step,
    Steps,
    Visit,
    Wait,
    blocks,
    step_values,
    walk,
)
from qdsl.ir.values import ONE, ZERO, Const, JobValue, Operation, Pick, Value, is_per_job, operands, parts

_MOST_STEPS = 5_000
_SLICES = 32
_FEW_MEMBERS = 16


class Plain(NamedTuple):
    """`shared` holds the steps whose times share a draw. With an `obstacle`, there are no steps."""

    steps: Steps
    exact: bool = True
    shared: frozenset[Step] = frozenset()
    shares_draws: bool = False
    obstacle: str = ""


class _Shared(NamedTuple):
    """A value that is put in for a `let`, although its uses share one draw."""

    value: Value


class _ObstacleError(Exception):
    pass


_Bindings = dict[int, Value | _Shared]


def without_lets(model: Model, steps: Steps) -> Plain:
    """Steps, all of them new objects, with no `let`, `if` or `pick`, and only constant members."""
    rewriter = _Rewriter(model, sum(1 for _ in walk(steps)) + _MOST_STEPS)
    try:
        plain = rewriter.block(steps, {})
    except _ObstacleError as obstacle:
        return Plain((), obstacle=str(obstacle))
    return Plain(plain, rewriter.exact, frozenset(rewriter.shared), rewriter.shares_draws)


class _Rewriter:
    def __init__(self, model: Model, budget: int) -> None:
        self.model, self.budget = model, budget
        self.exact, self.shares_draws = True, False
        self.shared: set[Step] = set()

    def block(self, steps: Steps, bound: _Bindings) -> Steps:
        plain: list[Step] = []
        position = 0
        while position < len(steps):
            step, position = steps[position], position + 1
            if isinstance(step, Let):
                scope = _scope(step, steps[position:])
                plain += self._let(step, scope, bound)
                position += len(scope)
            else:
                plain += self._step(step, bound)
        return tuple(plain)

    def _let(self, let: Let, scope: Steps, bound: _Bindings) -> Steps:
        uses = _uses(let.slot, scope)
        if not uses:
            return self.block(scope, bound)
        if isinstance(let.value, Pick):
            return self._pick(let, let.value, scope, bound, uses)
        value = self._value(let.value, bound)
        outcomes = algebra.atoms(value)
        if outcomes is None or len(outcomes) > _SLICES:
            if len(uses) == 1 and not uses[0].repeated:
                return self.block(scope, {**bound, let.slot: value})
            if all(use.as_time for use in uses) and len({id(use.step) for use in uses}) == len(uses):
                self.shares_draws = True
                return self.block(scope, {**bound, let.slot: _Shared(value)})
            self.exact = False
            known = {slot: each.value for slot, each in bound.items() if isinstance(each, Const)}
            outcomes = slices(let.slot, value, scope, known, _SLICES)
        return self._cases(let, outcomes, scope, bound)

    def _pick(self, let: Let, pick: Pick, scope: Steps, bound: _Bindings, uses: list[_Use]) -> Steps:
        group = self.model.node_named.get(pick.group) or self.model.pool_named[pick.group]
        own, members = getattr(group, "balance", "random"), group.members or 1
        policy, first = pick.policy or own, uses[0].step
        at_once = len(uses) == 1 and first is scope[0] and not uses[0].repeated
        if (
            at_once
            and policy == own
            and isinstance(first, Visit)
            and first.node == pick.group
            and uses[0].as_member
        ):
            return self.block((replace(first, member=None), *scope[1:]), bound)
        if policy != "random":
            raise _ObstacleError(f"a pick by {policy}")
        if members > _FEW_MEMBERS and all(
            use.as_member and self._is_spread(use.step, members) for use in uses
        ):
            # Members are alike, so a job that keeps to one loads them as one that picks anew does.
            self.shares_draws |= len(uses) > 1 or uses[0].repeated
            return self.block(scope, {**bound, let.slot: pick})
        return self._cases(let, dict.fromkeys(map(float, range(1, members + 1)), 1 / members), scope, bound)

    def _is_spread(self, step: Step, members: int) -> bool:
        node = self.model.node_named[step.node] if isinstance(step, Visit) else None
        return node is not None and node.members == members and node.balance == "random"

    def _cases(self, let: Let, outcomes: dict[float, float], scope: Steps, bound: _Bindings) -> Steps:
        branches = tuple(self.block(scope, {**bound, let.slot: Const(number)}) for number in outcomes)
        return (Choose(tuple(map(Const, outcomes.values())), branches, span=let.span),)

    def _step(self, step: Step, bound: _Bindings) -> Steps:
        self.budget -= 1
        if self.budget < 0:
            raise _ObstacleError("too many combinations of them")
        plain: Step
        match step:
            case If():
                return self._if(step, bound)
            case Visit(member=Const() | None) | Hold(member=Const() | None) | Wait() | Fork():
                plain = self._leaf(step, bound)
            case Visit() | Hold():
                return self._indexed(step, bound)
            case Choose():
                *branches, otherwise = (self.block(block, bound) for block in blocks(step))
                chances = tuple(self._value(chance, bound) for chance in step.chances)
                plain = replace(step, chances=chances, branches=tuple(branches), otherwise=otherwise)
            case Repeat():
                plain = replace(
                    step, count=self._value(step.count, bound), steps=self.block(step.steps, bound)
                )
            case Route():
                plain = replace(
                    step, stages=tuple(replace(s, steps=self.block(s.steps, bound)) for s in step.stages)
                )
            case _:
                assert isinstance(step, Parallel)
                plain = replace(step, branches=tuple(self.block(branch, bound) for branch in step.branches))
        return (plain,)

    def _leaf(self, step: Visit | Hold | Wait | Fork, bound: _Bindings) -> Step:
        if isinstance(step, Hold):
            return replace(step, amount=self._value(step.amount, bound), steps=self.block(step.steps, bound))
        plain = replace(step, time=self._value(step.time, bound))
        if isinstance(plain, Visit):
            plain = replace(
                plain, times=self._value(plain.times, bound), using=self._value(plain.using, bound)
            )
        if any(
            isinstance(part, JobValue) and isinstance(bound[part.slot], _Shared) for part in parts(step.time)
        ):
            self.shared.add(plain)
        return plain

    def _if(self, step: If, bound: _Bindings) -> Steps:
        test = self._value(Operation("!=", (step.test, ZERO)), bound)
        if isinstance(test, Const):
            return self.block(step.then if test.value else step.otherwise, bound)
        return (Choose((test,), (self.block(step.then, bound),), self.block(step.otherwise, bound)),)

    def _indexed(self, step: Visit | Hold, bound: _Bindings) -> Steps:
        assert step.member is not None
        if isinstance(step.member, JobValue) and isinstance(bound.get(step.member.slot), Pick):
            return self._step(replace(step, member=None), bound)
        if isinstance(step, Visit) and step.times != ONE and not _is_fixed(step.member, bound):
            return self._step(Repeat(step.times, (replace(step, times=ONE),)), bound)
        if isinstance(step.member, Pick):
            let = Let("member", -1, step.member)
            return self._let(let, (replace(step, member=JobValue("member", -1)),), bound)
        group = (
            self.model.node_named[step.node] if isinstance(step, Visit) else self.model.pool_named[step.pool]
        )
        outcomes = algebra.atoms(self._value(step.member, bound))
        if outcomes is None or any(i % 1 or not 1 <= i <= (group.members or 1) for i in outcomes):
            raise _ObstacleError(f"an index of '{group.name}' that may be out of range")
        branches = tuple(self._step(replace(step, member=Const(index)), bound) for index in outcomes)
        return (
            branches[0] if len(branches) == 1 else (Choose(tuple(map(Const, outcomes.values())), branches),)
        )

    def _value(self, value: Value, bound: _Bindings) -> Value:
        if isinstance(value, JobValue) and value.slot in bound:
            known = bound[value.slot]
            return known.value if isinstance(known, _Shared) else known
        if isinstance(value, JobValue | Pick):
            raise _ObstacleError("a pick" if isinstance(value, Pick) else f"'{value.name}'")
        if not is_per_job(value) and not isinstance(value, Operation):
            return value
        return algebra.with_operands(value, tuple(self._value(operand, bound) for operand in operands(value)))


class _Use(NamedTuple):
    """One mention of a `let`, which a job may come to more than once if it is `repeated`."""

    step: Step
    repeated: bool
    as_time: bool
    as_member: bool


def _uses(slot: int, steps: Steps, looping: bool = False) -> list[_Use]:
    found = []
    for step in steps:
        repeated = looping or isinstance(step, Fork) or (isinstance(step, Visit) and step.times != ONE)
        for value in step_values(step):
            as_time = value is getattr(step, "time", None) and not isinstance(step, Fork)
            as_member = value is getattr(step, "member", None) and isinstance(value, JobValue)
            mentions = sum(isinstance(part, JobValue) and part.slot == slot for part in parts(value))
            found += [_Use(step, repeated, as_time, as_member)] * mentions
        for block in blocks(step):
            found += _uses(slot, block, looping or isinstance(step, Repeat | Route))
    return found


def _is_fixed(value: Value, bound: _Bindings) -> bool:
    return isinstance(value, JobValue) and isinstance(bound.get(value.slot), Const)


def _scope(let: Let, following: Steps) -> Steps:
    """The steps after a `let`, up to the last that needs it or a `let` made on the way."""
    slots, end = {let.slot}, 0
    pending: set[int] = set()
    for position, step in enumerate(following, 1):
        values = [value for inner in walk((step,)) for value in step_values(inner)]
        if isinstance(step, Let):
            pending.add(step.slot)
        if any(
            isinstance(part, JobValue) and part.slot in slots for value in values for part in parts(value)
        ):
            slots, end = slots | pending, position
    return following[:end]
