"""Workloads: their source, their settings and their job classes."""

import math
from contextlib import suppress

from qdsl.ir.model import Arrivals, Interarrival, JobClass, Source, Trace, Users, Workload
from qdsl.ir.naming import listed
from qdsl.ir.values import ZERO, Const, Draw, Schedule
from qdsl.language.expect import Expect
from qdsl.language.names import JobScope
from qdsl.language.ranges import CHANCE_TOLERANCE, is_always_zero, percent
from qdsl.language.report import Invalid, recovering
from qdsl.language.settings import collect_settings
from qdsl.language.steps import StepCompiler
from qdsl.language.syntax import Block, Setting, Statement
from qdsl.limits import USERS
from qdsl.units import RATE, TIME

_SOURCES = ("arrivals", "interarrival", "users", "trace")
_SETTINGS = (*_SOURCES, "think", "priority", "deadline")


def compile_workload(compiler: StepCompiler, declaration: Statement) -> Workload | None:
    """The workload, or None after an error."""
    expect, report, name = compiler.expect, compiler.report, declaration.target.name.text
    if declaration.target.member is not None:
        report.error("a workload cannot be a group", declaration.target.place, "leave out the [ ]")
    settings = collect_settings(report, declaration.body, _SETTINGS, "a workload")
    _check_source(expect, declaration, settings)
    priority = expect.number(settings["priority"].value, "'priority'") if "priority" in settings else math.inf
    deadline = (
        expect.constant(settings["deadline"].value, TIME, "'deadline'") if "deadline" in settings else None
    )
    source: Source | None = None
    classes: tuple[JobClass, ...] = ()
    if "trace" in settings:
        with suppress(Invalid):
            source, classes = _replay(compiler, declaration, settings["trace"], priority)
    else:
        source = _source(expect, settings)
        classes = _classes(compiler, declaration, JobScope(), 0, priority)
    return Workload(name, source, classes, deadline, span=compiler.span(declaration)) if source else None


def has_jobs(workload: Workload) -> bool:
    source = workload.source
    if isinstance(source, Arrivals):
        rates = source.rate.values if isinstance(source.rate, Schedule) else (source.rate,)
        return any(rate != ZERO for rate in rates)
    return not isinstance(source, Users) or source.count > 0


def _check_source(expect: Expect, declaration: Statement, settings: dict[str, Setting]) -> None:
    name, report = declaration.target.name.text, expect.report
    sources = [each for each in settings if each in _SOURCES]
    misspelt = len(settings) < sum(isinstance(each, Setting) for each in declaration.body)
    if len(sources) > 1:
        both = listed((f"'{each}'" for each in sources), "and")
        report.error(
            f"workload '{name}' has more than one source: {both}", settings[sources[1]].name.place, "keep one"
        )
    elif not sources and not misspelt:
        report.error(f"workload '{name}' has no source of jobs", declaration.place, f"set {listed(_SOURCES)}")
    elif sources and "think" in settings and sources != ["users"]:
        hint = "only 'users' think; for a delay in each job, use 'wait'"
        report.error(f"'think' has no effect with '{sources[0]}'", settings["think"].name.place, hint)


@recovering(None)
def _source(expect: Expect, settings: dict[str, Setting]) -> Source | None:
    span = expect.report.document.span
    if setting := settings.get("users"):
        count = int(expect.whole(setting.value, "'users'", 0, USERS))
        think = expect.time(settings["think"].value, "'think'") if "think" in settings else ZERO
        return Users(count, think, span=span(setting.place))
    if setting := settings.get("arrivals"):
        rate = expect.quantity(setting.value, RATE, "'arrivals'").value
        if not isinstance(rate, Const | Schedule):
            hint = "for other than Poisson arrivals, set 'interarrival' to a distribution"
            raise expect.report.error(
                "'arrivals' is a constant rate or a schedule", setting.value.place, hint
            )
        for level in rate.values if isinstance(rate, Schedule) else (rate,):
            expect.check_size(level, setting.value.place, "a rate")
        return Arrivals(rate, span=span(setting.place))
    if setting := settings.get("interarrival"):
        time = expect.time(setting.value, "'interarrival'")
        if isinstance(time, Draw) and time.family == "exponential" and isinstance(time.arguments[0], Const):
            return Arrivals(Const(1 / time.arguments[0].value), span=span(setting.place))
        if is_always_zero(time):
            raise expect.report.error("'interarrival' cannot always be 0", setting.value.place)
        return Interarrival(time, span=span(setting.place))
    return None


def _replay(
    compiler: StepCompiler, declaration: Statement, setting: Setting, priority: float
) -> tuple[Trace, tuple[JobClass, ...]]:
    from qdsl.language.data import Columns

    columns = Columns(compiler.evaluator, setting.value)
    classes = _classes(compiler, declaration, JobScope(columns), 0, priority)
    if columns.slots and compiler.next_slot:  # only now is it known how many slots the columns take
        classes = _classes(compiler, declaration, JobScope(columns), len(columns.slots), priority)
    span = compiler.report.document.span(setting.place)
    return Trace(str(columns.path), tuple(columns.slots), span=span), classes


def _statements(block: Block) -> tuple[Statement, ...]:
    return tuple(each for each in block if isinstance(each, Statement))


def _classes(
    compiler: StepCompiler, declaration: Statement, scope: JobScope, first_slot: int, priority: float
) -> tuple[JobClass, ...]:
    report, name = compiler.report, declaration.target.name.text
    statements = _statements(declaration.body)
    written = [each for each in statements if each.keyword == "class"]
    if not statements:
        report.error(f"workload '{name}' has no steps", declaration.place, "add one: visit NODE for TIME")
    compiler.evaluator.job, compiler.next_slot = scope, first_slot
    if written:
        for step in (each for each in statements if each.keyword != "class"):
            report.error("a workload holds steps or classes, not both", step.place, "put this in each class")
        classes = _named_classes(compiler, declaration, written, priority)
    else:
        classes = (
            JobClass(None, compiler.block(statements), 1.0, priority, span=compiler.span(declaration)),
        )
    compiler.evaluator.job = None
    return classes


def _named_classes(
    compiler: StepCompiler, declaration: Statement, written: list[Statement], priority: float
) -> tuple[JobClass, ...]:
    expect, report = compiler.expect, compiler.report
    classes: dict[str, JobClass] = {}
    shares_are_known = True
    for each in written:
        name, failures = each.target.name.text, report.failures
        settings = collect_settings(report, each.body, ("share", "priority"), "a class")
        if name in classes:
            report.error(
                f"this workload already has a class '{name}'", each.target.place, "choose another name"
            )
        if "share" not in settings and report.failures == failures:
            report.error(f"class '{name}' needs a share", each.target.place, "add share = 30%")
        share = expect.constant_chance(settings["share"].value, "'share'") if "share" in settings else 0.0
        shares_are_known &= report.failures == failures
        level = (
            expect.number(settings["priority"].value, "'priority'") if "priority" in settings else priority
        )
        classes[name] = JobClass(
            name, compiler.block(_statements(each.body)), share, level, span=compiler.span(each)
        )
    total = math.fsum(each.share for each in classes.values())
    if shares_are_known and abs(total - 1) > CHANCE_TOLERANCE:
        message = f"the shares of the classes add up to {percent(total)}, not 100%"
        report.error(message, declaration.place, "a third is 1/3" if abs(total - 1) < 0.02 else "")
    return tuple(classes.values())
