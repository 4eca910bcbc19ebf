"""The steps of a workload."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TypeVar

from qdsl.errors import Span
from qdsl.ir.model import Node, Pool
from qdsl.ir.steps import Hold, Let, Repeat, Steps, Visit, Wait
from qdsl.ir.values import ONE, Const, Draw, JobValue, Value
from qdsl.language.expect import Expect
from qdsl.language.names import JobScope, check_not_a_unit
from qdsl.language.quantity import Quantity, unscheduled
from qdsl.language.ranges import is_always_whole, reached, whole_number
from qdsl.language.report import Invalid, recovering
from qdsl.language.settings import collect_settings
from qdsl.language.syntax import Block, Expression, Name, Place, Reference, Setting, Statement
from qdsl.limits import NESTING
from qdsl.units import NUMBER

_Kind = TypeVar("_Kind", Node, Pool)
_NO_STEPS: Steps = ()
_HOMES = {"class": "a workload", "stage": "a 'route'", "branch": "a 'parallel'", "next": "a 'stage'"}


class StepCompiler:
    """Compiles blocks of steps, and notes how they use each node and pool.

    `resources` holds None for a node or pool whose declaration had an error.
    """

    def __init__(self, expect: Expect, resources: Mapping[str, Node | Pool | None]) -> None:
        self.expect = expect
        self.evaluator = expect.evaluator
        self.report = expect.report
        self.resources = resources
        self.next_slot = 0
        self.has_lets = False
        self.with_amounts: set[str] = set()
        self.balanced: set[str] = set()
        self.waits = 0
        self.held_while_waiting: set[str] = set()
        self.inlining: list[str] = []
        self.inlined_characters = 0
        self._depth = 0

    @property
    def job(self) -> JobScope:
        assert self.evaluator.job is not None
        return self.evaluator.job

    def span(self, statement: Statement) -> Span:
        return self.report.document.span(statement.place)

    def block(self, block: Block) -> Steps:
        in_sight = len(self.job.meanings)
        steps = self.statements(block)
        self.job.keep_first(in_sight)
        return steps

    def statements(self, block: Block) -> Steps:
        """The steps of a block, whose `let`s stay in sight."""
        if not block:
            return ()
        with self.deeper(block[0].place):
            return tuple(step for statement in block for step in self._statement(statement))

    @contextmanager
    def deeper(self, place: Place, levels: int = 1) -> Iterator[None]:
        if self._depth + levels > NESTING:
            hint = f"the limit is {NESTING} levels, counting each 'else if' and 'do'"
            raise self.report.fatal("this is nested too deeply", place, hint)
        self._depth += levels
        try:
            yield
        finally:
            self._depth -= levels

    @recovering(_NO_STEPS)
    def _statement(self, statement: Setting | Statement) -> Steps:
        if isinstance(statement, Setting):
            hint = f"for a per-job value, write let {statement.name.text} = ..."
            raise self.report.error("a setting cannot stand among these steps", statement.name.place, hint)
        keyword = statement.keyword
        if keyword in _HOMES:
            raise self.report.error(f"'{keyword}' belongs directly inside {_HOMES[keyword]}", statement.place)
        if keyword in _SIMPLE:
            return _SIMPLE[keyword](self, statement)
        from qdsl.language.control import COMPOUND

        return COMPOUND[keyword](self, statement)

    def resource(self, reference: Reference, kind: type[_Kind], hint: str = "") -> _Kind | None:
        """The node or pool that a step names, or None after an error."""
        with suppress(Invalid):
            if reference.path:
                raise self.report.error("a name cannot hold a '.'", reference.place)
            name = self.evaluator.declared.find(reference.name, "node" if kind is Node else "pool", hint)
            if isinstance(found := self.resources[name], kind):
                return found
        self.report.fail()
        return None

    @recovering(None)
    def _member(self, index: Expression | None, group: Node | Pool | None) -> Value | None:
        if index is None:
            return None
        what = "a member's number"
        member = self.expect.value(index, NUMBER, what)
        self.evaluator.counted.update(self.evaluator.params_in(index))
        if group is None:
            return None
        if group.members is None:
            raise self.report.error(f"'{group.name}' is not a group", index.place, "leave out the [ ]")
        if isinstance(member, Const):
            member = Const(whole_number(self.report, member.value, index.place, what))
        elif isinstance(member, Draw) and not is_always_whole(member):
            raise self.report.error(f"{what} must be whole", index.place, "round it with ceil()")
        low, high = reached(member)
        if low < 1 or high > group.members:
            missing = low if low < 1 else high if high < math.inf else group.members + 1
            message = f"'{group.name}' has no member {missing:g}"
            raise self.report.out_of_range(message, index.place, f"they count from 1 to {group.members:,}")
        return member

    def _visit(self, statement: Statement) -> Steps:
        node = self.resource(statement.target, Node, "a pool is taken with 'hold'")
        member = self._member(statement.target.member, node)
        time = self.expect.time(statement.operand, "a service time")
        times: Value = ONE
        using: Value = ONE
        for name, option in collect_settings(self.report, statement.options, ("times", "using"), "").items():
            if name == "times":
                times = self.expect.count(option.value, "the number of visits")
                continue
            using = self.expect.amount(option.value, NUMBER, "the amount after 'using'", positive=True)
            if node is not None:
                self.with_amounts.add(node.name)
                if node.discipline != "fcfs":
                    message = f"'using' needs 'fcfs', but '{node.name}' is '{node.discipline}'"
                    self.report.error(message, option.place)
        if node is None:
            return ()
        if statement.target.member is None:
            self.balanced.add(node.name)
        return (Visit(node.name, time, times, using, member, span=self.span(statement)),)

    def _wait(self, statement: Statement) -> Steps:
        self.waits += 1
        return (Wait(self.expect.time(statement.operand, "a wait"), span=self.span(statement)),)

    def _repeat(self, statement: Statement) -> Steps:
        count = self.expect.count(statement.operand, "the number of repeats")
        return (Repeat(count, self.block(statement.body), span=self.span(statement)),)

    def _hold(self, statement: Statement) -> Steps:
        target = statement.target
        pool = self.resource(target, Pool, "a node is used with 'visit'")
        member = self._member(target.member, pool)
        amount: Value = ONE
        if pool is None:
            self.any_quantity(statement.value)
        elif statement.value is not None:
            self.with_amounts.add(pool.name)
            what = f"an amount of '{pool.name}'"
            amount = self.expect.amount(statement.value, pool.dimension, what, positive=False)
        elif pool.dimension != NUMBER:
            self.report.error(
                f"say how much of '{pool.name}' to hold", target.place, f"write hold AMOUNT of {pool.name}"
            )
        if pool is not None and pool.members is not None and target.member is None:
            hint = f"write {pool.name}[1], or {pool.name}[i] after let i = pick(NODES)"
            self.report.error("a group of pools is held by index", target.place, hint)
        waits, steps = self.waits, self.block(statement.body)
        if pool and self.waits > waits:
            self.held_while_waiting.add(pool.name)
        return (Hold(pool.name, steps, amount, member, span=self.span(statement)),) if pool else ()

    @recovering(None)
    def any_quantity(self, expression: Expression | None) -> Quantity | None:
        """A quantity of any dimension, or None after an error."""
        return expression and self.expect.quantity(expression, None, "a value")

    def _let(self, statement: Statement) -> Steps:
        name, quantity = statement.target.name, self.any_quantity(statement.value)
        if quantity is not None and not isinstance(quantity.value, Const):
            self.bind(name, None)
            value = unscheduled(self.report, quantity, statement.operand.place)
            slot, self.next_slot = self.next_slot, self.next_slot + 1
            self.has_lets = True
            shared = quantity._replace(value=JobValue(name.text, slot), plain=False, size=1, depth=0)
            self.job.meanings[name.text] = shared
            return (Let(name.text, slot, value, span=self.span(statement)),)
        self.bind(name, quantity and quantity._replace(plain=False))
        return ()

    def bind(self, name: Name, quantity: Quantity | None) -> None:
        job = self.job
        check_not_a_unit(self.report, name)
        self.evaluator.declared.clashes(name)
        if name.text in job.meanings or (job.columns is not None and name.text in job.columns.meanings):
            kind = "a per-job value" if name.text in job.meanings else "a column of the trace"
            raise self.report.error(f"'{name.text}' is already {kind}", name.place, "choose another name")
        job.add(name.text, quantity)
        job.ended.add(name.text)


_SIMPLE: dict[str, Callable[[StepCompiler, Statement], Steps]] = {
    "visit": StepCompiler._visit,
    "wait": StepCompiler._wait,
    "repeat": StepCompiler._repeat,
    "hold": StepCompiler._hold,
    "let": StepCompiler._let,
}
