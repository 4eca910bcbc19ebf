"""The steps that branch: `choose`, `if`, `fork`, `parallel`, and `do`, which writes out named steps."""

import math
from collections.abc import Callable
from typing import TypeVar

from qdsl.ir.model import Node
from qdsl.ir.steps import Choose, Fork, If, Parallel, Steps
from qdsl.ir.values import Const, Value
from qdsl.language.arguments import bind_arguments
from qdsl.language.names import JobScope
from qdsl.language.ranges import CHANCE_TOLERANCE, percent
from qdsl.language.report import recovering
from qdsl.language.routes import compile_route, sections
from qdsl.language.settings import collect_settings
from qdsl.language.steps import StepCompiler
from qdsl.language.syntax import Call, Expression, Number, Reference, Statement
from qdsl.limits import INLINED_CHARACTERS
from qdsl.units import NUMBER

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")


def _choose(compiler: StepCompiler, statement: Statement) -> Steps:
    report = compiler.report
    failures = report.failures
    chances = tuple(compiler.expect.chance(chance) for chance, _ in statement.arms)
    total = math.fsum(chance.value for chance in chances if isinstance(chance, Const))
    if not chances:
        report.error("this 'choose' has no branch with a chance", statement.place, "write 30% { ... }")
    elif total > 1 + CHANCE_TOLERANCE and report.failures == failures:
        report.out_of_range(f"these chances add up to {percent(total)}, more than 100%", statement.place)
    branches = tuple(compiler.block(block) for _, block in statement.arms)
    return (Choose(chances, branches, compiler.block(statement.body), span=compiler.span(statement)),)


def _if(compiler: StepCompiler, statement: Statement) -> Steps:
    """A test that is constant leaves only the branch that it selects."""
    live: list[tuple[Value, Steps]] = []
    decided: Steps | None = None
    for written, block in statement.arms:
        with compiler.deeper(written.place, len(live)):
            test = _unless(compiler, decided is not None, _test, written)
            is_false = test is not None and test == Const(0.0)
            steps = _unless(compiler, decided is not None or is_false, StepCompiler.block, block)
        if decided is None and test is not None and not is_false:
            if isinstance(test, Const):
                decided = steps
            else:
                live.append((test, steps))
    with compiler.deeper(statement.place, max(0, len(live) - 1)):
        otherwise = _unless(compiler, decided is not None, StepCompiler.block, statement.body)
    steps = otherwise if decided is None else decided
    for test, then in reversed(live):
        steps = (If(test, then, steps, span=compiler.span(statement)),)
    return steps


@recovering(None)
def _test(compiler: StepCompiler, written: Expression) -> Value | None:
    if isinstance(written, Number) and compiler.report.document.written(written.place).endswith("%"):
        raise compiler.report.error("'if' takes a test, not a chance", written.place, "use 'choose'")
    return compiler.expect.value(written, NUMBER, "a test")


def _unless(
    compiler: StepCompiler,
    switched_off: bool,
    compile_part: Callable[[StepCompiler, _Part], _Result],
    part: _Part,
) -> _Result:
    """A part that is switched off must have good names and units, but its values may be out of range."""
    before = compiler.report.unreachable
    compiler.report.unreachable = before or switched_off
    result = compile_part(compiler, part)
    compiler.report.unreachable = before
    return result


def _join(compiler: StepCompiler, statement: Statement, count: int | None, tasks: str) -> tuple[int, bool]:
    report = compiler.report
    options = collect_settings(report, statement.options, ("join", "keep"), "")
    if "join" not in options:
        if "keep" in options:
            report.warn(
                "'keep' changes nothing when the job waits for all", options["keep"].place, "add 'join K'"
            )
        return count or 1, "keep" in options
    join = int(compiler.expect.whole(options["join"].value, "'join'", 1))
    if count is not None and join > count:
        message = (
            f"'join' asks for {join:,} answers, but there {'is' if count == 1 else 'are'} only {count:,}"
        )
        report.out_of_range(message, options["join"].value.place, f"it can be at most the number of {tasks}")
    return join, "keep" in options


def _fork(compiler: StepCompiler, statement: Statement) -> Steps:
    target = statement.target
    group = compiler.resource(target, Node)
    time = compiler.expect.time(statement.operand, "a service time")
    join, keep = _join(compiler, statement, group.members if group else None, "members")
    if group is None:
        return ()
    if group.members is None:
        hint = f"declare it as {group.name}[4], or use 'visit'"
        raise compiler.report.error(
            f"'fork' needs a group, but '{group.name}' is one node", target.place, hint
        )
    if target.member is not None:
        raise compiler.report.error(
            "'fork' goes to all members of a group", target.place, "leave out the [ ]"
        )
    return (Fork(group.name, time, join, keep, span=compiler.span(statement)),)


def _parallel(compiler: StepCompiler, statement: Statement) -> Steps:
    branches = tuple(compiler.block(each.body) for each in sections(compiler.report, statement, "branch"))
    join, keep = _join(compiler, statement, len(branches), "branches")
    return (Parallel(branches, join, keep, span=compiler.span(statement)),)


def _do(compiler: StepCompiler, statement: Statement) -> Steps:
    """The body sees its own arguments and the declared names. An argument stands in as a param does."""
    report, evaluator = compiler.report, compiler.evaluator
    name = evaluator.declared.find(statement.target.name, "block of steps")
    routine, call = evaluator.declared.meanings[name], statement.operand
    if name in compiler.inlining:
        raise report.error(
            f"the steps '{name}' would contain themselves", statement.place, "loop with 'route'"
        )
    compiler.inlined_characters += routine.place[1] - routine.place[0]
    if compiler.inlined_characters > INLINED_CHARACTERS:
        hint = f"the limit is {INLINED_CHARACTERS:,} characters, with each 'do' written out"
        raise report.fatal("the model is too large", statement.place, hint)
    assert isinstance(call, Call) and isinstance(routine.operand, Call)
    names = [each.value.name for each in routine.operand.arguments if isinstance(each.value, Reference)]
    written = bind_arguments(report, call, [each.text for each in names])
    arguments = [compiler.any_quantity(each) for each in written]
    caller, evaluator.job = evaluator.job, JobScope()
    compiler.inlining.append(name)
    try:
        for each, argument in zip(names, arguments, strict=True):
            compiler.bind(each, argument)
        return compiler.block(routine.body)
    finally:
        compiler.inlining.pop()
        evaluator.job = caller


COMPOUND: dict[str, Callable[[StepCompiler, Statement], Steps]] = {
    "choose": _choose,
    "if": _if,
    "route": compile_route,
    "fork": _fork,
    "parallel": _parallel,
    "do": _do,
}
