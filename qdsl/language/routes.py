"""`route`: its stages, their chances, and the proof that every job can leave."""

import math

from qdsl.ir.naming import did_you_mean, listed
from qdsl.ir.steps import Route, Stage, Steps
from qdsl.language.names import Namespace
from qdsl.language.ranges import CHANCE_TOLERANCE, percent
from qdsl.language.report import Report
from qdsl.language.steps import StepCompiler
from qdsl.language.syntax import Setting, Statement


def sections(report: Report, statement: Statement, keyword: str) -> list[Statement]:
    """The stages of a route, or the branches of a parallel, which holds nothing else."""
    found = []
    for each in statement.body:
        if isinstance(each, Statement) and each.keyword == keyword:
            found.append(each)
        else:
            message = f"a '{statement.keyword}' holds only '{keyword}' blocks"
            report.error(message, each.place, f"put this inside a {keyword}")
    if not found:
        raise report.fail() if statement.body else report.error(f"this needs a '{keyword}'", statement.place)
    return found


def compile_route(compiler: StepCompiler, statement: Statement) -> Steps:
    report = compiler.report
    written = sections(report, statement, "stage")
    failures = report.failures
    indices: Namespace[int] = Namespace()
    for index, stage in enumerate(written):
        name = stage.target.name
        if name.text in indices.meanings:
            report.error(f"this route already has a stage '{name.text}'", name.place, "choose another name")
        else:
            indices.add(name.text, index)
    stages = tuple(_stage(compiler, stage, indices) for stage in written)
    if report.failures == failures:
        _check_way_out(report, stages)
    return (Route(stages, span=compiler.span(statement)),)


def _is_next(statement: Setting | Statement) -> bool:
    return isinstance(statement, Statement) and statement.keyword == "next"


def _stage(compiler: StepCompiler, stage: Statement, indices: Namespace[int]) -> Stage:
    report, name = compiler.report, stage.target.name.text
    moves = [each for each in stage.body if isinstance(each, Statement) and _is_next(each)]
    body = tuple(each for each in stage.body if not _is_next(each))
    if moves and body and body[-1].place > moves[0].place:
        report.error(
            "a step cannot follow 'next'", body[-1].place, "put the 'next' lines last in their stage"
        )
    in_sight = len(compiler.job.meanings)
    steps = compiler.statements(body)
    chances: dict[int, float] = {}
    failures = report.failures
    for move in moves:
        target = move.target.name
        chance = compiler.expect.constant_chance(move.value, "the chance of 'next'") if move.value else 1.0
        if len(matches := indices.matches(target.text)) != 1:
            hint = (
                did_you_mean(target.text, indices.meanings) or "the chance that is left over leaves the route"
            )
            report.error(f"this route has no stage named '{target.text}'", target.place, hint)
        elif chance > 0:
            index = indices.meanings[matches[0]]
            chances[index] = chances.get(index, 0.0) + chance
    compiler.job.keep_first(in_sight)
    total = math.fsum(chances.values())
    if total > 1 + CHANCE_TOLERANCE and report.failures == failures:
        hint = "'next' with no chance is 100%" if not all(move.value for move in moves) else ""
        report.out_of_range(f"the chances in stage '{name}' add up to {percent(total)}", stage.place, hint)
    return Stage(name, steps, tuple(chances.items()), span=compiler.span(stage))


def _reachable(starts: list[int], links: list[list[int]]) -> set[int]:
    seen, pending = set(starts), list(starts)
    while pending:
        fresh = set(links[pending.pop()]) - seen
        seen |= fresh
        pending += fresh
    return seen


def _check_way_out(report: Report, stages: tuple[Stage, ...]) -> None:
    onward = [[index for index, _ in stage.next] for stage in stages]
    backward: list[list[int]] = [[] for _ in stages]
    for source, targets in enumerate(onward):
        for target in targets:
            backward[target].append(source)
    exits = [
        index
        for index, stage in enumerate(stages)
        if math.fsum(chance for _, chance in stage.next) < 1 - CHANCE_TOLERANCE
    ]
    leaving = _reachable(exits, backward)
    if trapped := [stage for index, stage in enumerate(stages) if index not in leaving]:
        names = [f"'{stage.name}'" for stage in trapped[:6]] + ["others"] * (len(trapped) > 6)
        message = f"this route never ends: no way leads out of {listed(names, 'and')}"
        report.out_of_range(
            message, trapped[0].span, "let the chances in some stage add up to less than 100%"
        )
    elif not report.unreachable:
        entered = _reachable([0], onward)
        for index, stage in enumerate(stages):
            if index not in entered:
                report.warn(
                    f"no job reaches stage '{stage.name}'", stage.span, f"add 'next {stage.name}' to a stage"
                )
