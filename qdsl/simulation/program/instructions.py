"""Compile one workload's steps to a flat program, back to front, so each instruction knows its next."""

from __future__ import annotations

import math
from collections.abc import Mapping

from qdsl import ir
from qdsl.ir.steps import step_values
from qdsl.ir.values import ONE, ZERO, is_per_job, parts
from qdsl.simulation.machine import steps as operations
from qdsl.simulation.machine.records import Account, Group, Instruction, Station, Stream
from qdsl.simulation.program.per_job import Evaluator, JobStream
from qdsl.simulation.program.stations import UNIFORM
from qdsl.simulation.program.streams import BlockStream, Randomness, Range, time_range


def choice(chances: tuple[ir.Value, ...]) -> ir.Value:
    """The position of a branch drawn by these chances; the chance that is left gives one past the last."""
    left: ir.Value = ONE
    for chance in chances:
        left = _less(left, chance)
    return ir.Mix((*chances, left), tuple(ir.Const(float(n)) for n in range(len(chances) + 1)))


def _less(total: ir.Value, chance: ir.Value) -> ir.Value:
    if isinstance(total, ir.Const) and isinstance(chance, ir.Const):
        return ir.Const(total.value - chance.value)
    return ir.Operation("-", (total, chance))


class Assembler:
    """A place names a step by its position in the workload, and gives it its random streams."""

    def __init__(self, randomness: Randomness, groups: Mapping[str, Group], trace: str | None) -> None:
        self.accounts: dict[Station, Account] = {}
        self._randomness = randomness
        self._groups = groups
        self._evaluator = Evaluator(randomness, groups, trace)
        self._group_accounts: dict[Group, list[Account]] = {}
        self._swapping_holds = 0
        self._end = Instruction(operation=operations.END)
        self._end.next = self._end

    def entry(self, steps: ir.Steps, place: str) -> Instruction:
        return self._block(steps, place, self._end)

    def stream(self, value: ir.Value, place: str, allowed: Range) -> Stream:
        if is_per_job(value):
            return JobStream(self._evaluator.checked(value, place, allowed))
        return BlockStream(allowed.checked(self._randomness.blocks(value, place)))

    def _block(self, steps: ir.Steps, place: str, after: Instruction) -> Instruction:
        for position in reversed(range(len(steps))):
            step = steps[position]
            after = self._step(step, f"{place}/{position}", after)
            if any(isinstance(part, ir.Pick) for value in step_values(step) for part in parts(value)):
                after.sees_stations = True
        return after

    def _step(self, step: ir.Step, place: str, after: Instruction) -> Instruction:
        match step:
            case ir.Visit():
                visit = self._visit(step, step.node, place, after)
                if step.times == ONE:
                    return visit
                visit.next = Instruction(operation=operations.LOOP, next=after, targets=[visit])
                return self._count(step, step.times, place, visit.next)
            case ir.Wait():
                return self._wait(step, place, after)
            case ir.Repeat():
                loop = Instruction(operation=operations.LOOP, next=after)
                loop.targets = [self._block(step.steps, place, loop)]
                return self._count(step, step.count, place, loop)
            case ir.Choose():
                return self._branch(
                    step, choice(step.chances), (*step.branches, step.otherwise), place, after
                )
            case ir.If():
                fails = ir.Operation("not", (step.test,))
                return self._branch(step, fails, (step.then, step.otherwise), place, after)
            case ir.Route():
                return self._route(step, place, after)
            case ir.Hold():
                return self._hold(step, place, after)
            case ir.Let():
                assign = JobStream(self._evaluator.assignment(step, place))
                return Instruction(operation=operations.LET, next=after, stream=assign)
            case ir.Fork():
                task = self._visit(step, step.group, place, self._end)
                task.forked = True
                return _fork(step, [task] * len(self._groups[step.group].members), after)
            case ir.Parallel():
                entries = [self.entry(branch, f"{place}/{n}") for n, branch in enumerate(step.branches)]
                return _fork(step, entries, after)

    def _visit(self, step: ir.Visit | ir.Fork, node: str, place: str, after: Instruction) -> Instruction:
        visit = Instruction(operation=operations.VISIT, sees_stations=True, next=after)
        visit.stream = self.stream(step.time, place, time_range(f"the time at '{node}'", step.span))
        member, amount = (step.member, step.using) if isinstance(step, ir.Visit) else (None, ONE)
        self._aim(visit, step, node, member, amount, place)
        return visit

    def _hold(self, step: ir.Hold, place: str, after: Instruction) -> Instruction:
        swaps = self._groups[step.pool].swaps
        self._swapping_holds += swaps
        inside = self._block(step.steps, place, Instruction(operation=operations.RELEASE, next=after))
        self._swapping_holds -= swaps
        acquire = Instruction(operation=operations.ACQUIRE, sees_stations=True, next=inside)
        self._aim(acquire, step, step.pool, step.member, step.amount, place)
        return acquire

    def _aim(
        self,
        instruction: Instruction,
        step: ir.Step,
        name: str,
        member: ir.Value | None,
        amount: ir.Value,
        place: str,
    ) -> None:
        """Say which station an instruction claims, and how much of it."""
        group = self._groups[name]
        if amount != ONE:
            rule = f"it has to be from 0 to {group.servers:g}, which is all of '{name}'"
            allowed = Range(f"the amount of '{name}'", rule, step.span, 0, min(group.room, 1e300))
            instruction.amounts = self.stream(amount, f"{place}/amount", allowed)
        size = len(group.members)
        if isinstance(member, ir.Const):
            instruction.account = self._account(group.members[round(member.value) - 1])
        elif member is None and size == 1:
            instruction.account = self._account(group.members[0])
        else:
            if group not in self._group_accounts:
                self._group_accounts[group] = [self._account(station) for station in group.members]
            instruction.accounts = self._group_accounts[group]
            if member is not None:
                rule = f"it has to be a whole number from 1 to {size}"
                allowed = Range(f"the index into '{name}'", rule, step.span, 1 - 1e-9, size + 1e-9, True)
                instruction.members = self.stream(member, f"{place}/member", allowed)

    def _account(self, station: Station) -> Account:
        if station not in self.accounts:
            self.accounts[station] = Account(station=station)
        return self.accounts[station]

    def _wait(self, step: ir.Wait, place: str, after: Instruction) -> Instruction:
        stream = self.stream(step.time, place, time_range("the time of this wait", step.span))
        if not self._swapping_holds or step.time == ZERO:
            return Instruction(operation=operations.WAIT, next=after, stream=stream)
        swap_in = Instruction(operation=operations.SWAP_IN, sees_stations=True, next=after)
        wake_up = Instruction(operation=operations.WAKE_UP, next=swap_in)
        return Instruction(operation=operations.DOZE, next=wake_up, stream=stream)

    def _count(self, step: ir.Step, count: ir.Value, place: str, loop: Instruction) -> Instruction:
        """A loop runs while a whole pass is left, so adding a uniform draw rounds the count at random."""
        allowed = Range("the number of repeats", "it cannot be negative or endless", step.span)
        counts = self.stream(count, f"{place}/count", allowed)
        if not (isinstance(count, ir.Const) and count.value == math.floor(count.value)):
            counts = _plus_uniform(counts, BlockStream(self._randomness.blocks(UNIFORM, f"{place}/round")))
        return Instruction(operation=operations.COUNT, next=loop, stream=counts)

    def _branch(
        self, step: ir.Step, position: ir.Value, blocks: tuple[ir.Steps, ...], place: str, after: Instruction
    ) -> Instruction:
        allowed = Range("the choice of a branch", "chances lie from 0 to 100% in all", step.span)
        stream = self.stream(position, place, allowed)
        targets = [self._block(block, f"{place}/{n}", after) for n, block in enumerate(blocks)]
        return Instruction(operation=operations.BRANCH, next=after, stream=stream, targets=targets)

    def _route(self, route: ir.Route, place: str, after: Instruction) -> Instruction:
        exits, entries = [], []
        for position, stage in enumerate(route.stages):
            chances = tuple(ir.Const(chance) for _, chance in stage.next)
            exits.append(self._branch(route, choice(chances), (), f"{place}/{position}", after))
            entries.append(self._block(stage.steps, f"{place}/{position}", exits[-1]))
        for stage, way_on in zip(route.stages, exits, strict=True):
            way_on.targets = [*(entries[position] for position, _ in stage.next), after]
        return entries[0]


def _fork(step: ir.Fork | ir.Parallel, entries: list[Instruction], after: Instruction) -> Instruction:
    return Instruction(operation=operations.FORK, next=after, targets=entries, join=step.join, keep=step.keep)


def _plus_uniform(counts: Stream, uniforms: BlockStream) -> Stream:
    if not isinstance(counts, BlockStream):
        return JobStream(lambda task: counts.draw(task) + uniforms.draw(task))
    pairs = zip(counts.blocks, uniforms.blocks, strict=False)
    return BlockStream(block + fractions[: len(block)] for block, fractions in pairs)
