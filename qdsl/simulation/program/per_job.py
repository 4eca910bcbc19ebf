"""Values that depend on the job, evaluated one job at a time. Only the SimPy engine runs these."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from qdsl import ir
from qdsl.ir.arithmetic import apply
from qdsl.ir.sampling import family_sample
from qdsl.ir.values import is_per_job
from qdsl.simulation.machine.balancing import pick_member
from qdsl.simulation.machine.records import Group, Task
from qdsl.simulation.program.stations import POLICIES
from qdsl.simulation.program.streams import BlockStream, Randomness, Range

Evaluate: TypeAlias = Callable[[Any], float]

# These cannot raise on floats, and cost a fraction of a NumPy call.
_PLAIN_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


class JobStream:
    def __init__(self, draw: Evaluate) -> None:
        self.draw = draw


class Evaluator:
    """Builds the functions of one workload. A traced job's last value is its line in the file."""

    def __init__(self, randomness: Randomness, groups: Mapping[str, Group], trace: str | None) -> None:
        self._randomness = randomness
        self._groups = groups
        self._trace = trace

    def checked(self, value: ir.Value, place: str, allowed: Range) -> Evaluate:
        evaluate = self.function(value, place)

        def draw(task: Task) -> float:
            number = evaluate(task)
            if not allowed.holds(number):
                row = f" for row {task.values[-1]:.0f} of {self._trace}" if self._trace else ""
                raise allowed.error(number, row)
            return round(number) if allowed.whole else number

        return draw

    def assignment(self, let: ir.Let, place: str) -> Evaluate:
        allowed = Range(f"'{let.name}'", "it has to be a number", let.span, -float("inf"), float("inf"))
        evaluate, slot = self.checked(let.value, place, allowed), let.slot

        def assign(task: Task) -> float:
            # A new tuple, since branches that run on share the old one.
            task.values = (*task.values[:slot], evaluate(task), *task.values[slot + 1 :])
            return 0.0

        return assign

    def function(self, value: ir.Value, place: str) -> Evaluate:
        if isinstance(value, ir.Const):
            return lambda task: value.value
        if not is_per_job(value):
            return BlockStream(self._randomness.blocks(value, place)).draw
        match value:
            case ir.JobValue(slot=slot):
                return lambda task: task.values[slot]
            case ir.Pick():
                group = self._groups[value.group]
                policy = POLICIES[value.policy] if value.policy else group.balance
                return lambda task: pick_member(group, policy) + 1.0
            case ir.Draw():
                arguments = self._functions(value.arguments, place)
                generator = self._randomness.generators(place)()
                return lambda task: float(
                    family_sample(value.family, [argument(task) for argument in arguments], generator, 1)[0]
                )
            case ir.Operation():
                return _operation(value.operator, self._functions(value.operands, place))
            case ir.Mix():
                return self._mix(value, place)
        raise TypeError(f"{value} is no value of a job")

    def _functions(self, values: tuple[ir.Value, ...], place: str) -> list[Evaluate]:
        return [self.function(value, f"{place}/{position}") for position, value in enumerate(values)]

    def _mix(self, mix: ir.Mix, place: str) -> Evaluate:
        chances = self._functions(mix.chances, f"{place}/chances")
        arms = self._functions(mix.arms, place)
        generator = self._randomness.generators(place)()

        def draw(task: Task) -> float:
            shares = [chance(task) for chance in chances]
            if not (min(shares) > -1e-9 and abs(sum(shares) - 1) < 1e-6):
                return float("nan")
            uniform = generator.random()
            return arms[sum(uniform >= edge for edge in itertools.accumulate(shares[:-1]))](task)

        return draw


def _operation(name: str, operands: list[Evaluate]) -> Evaluate:
    if name in _PLAIN_OPERATORS:
        combine, (left, right) = _PLAIN_OPERATORS[name], operands
        return lambda task: combine(left(task), right(task))
    if name == "/":
        return lambda task: _quotient(operands[0](task), operands[1](task))
    return lambda task: float(apply(name, *[operand(task) for operand in operands]))


def _quotient(dividend: float, divisor: float) -> float:
    return dividend / divisor if divisor else float(apply("/", dividend, divisor))
