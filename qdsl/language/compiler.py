"""From a syntax tree and the values of its params to a checked model."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

from qdsl.errors import Diagnostic, ModelError
from qdsl.ir.metrics import MetricNames, UnknownMetric
from qdsl.ir.model import Goal, Model, Node, Pool, Users, Workload
from qdsl.language.evaluate import Evaluator
from qdsl.language.expect import Expect
from qdsl.language.goals import compile_goal
from qdsl.language.memory import without_collection
from qdsl.language.names import Declarations, kind_of
from qdsl.language.params import Params
from qdsl.language.ranges import is_always_zero
from qdsl.language.report import Report
from qdsl.language.resources import Resource
from qdsl.language.steps import StepCompiler
from qdsl.language.syntax import String, Syntax
from qdsl.language.usage import check_usage
from qdsl.language.workloads import compile_workload, has_jobs


class NoJobs(ModelError):
    """The model is sound, but none of its workloads has any jobs."""


def compile_model(syntax: Syntax, overrides: Mapping[str, float | str] = MappingProxyType({})) -> Model:
    """Check a model and lower it to the IR. `overrides` replace params: numbers in base units, or text.

    Raises a `ModelError` with every error that one pass can find, or a `UsageError` for a bad override.
    """
    with without_collection(syntax.text):
        return _compile(syntax, overrides)


def _compile(syntax: Syntax, overrides: Mapping[str, float | str]) -> Model:
    report = Report(syntax.document)
    declared = Declarations(report, syntax.statements)
    evaluator = Evaluator(syntax, declared)
    params = Params(evaluator, overrides)
    expect = Expect(evaluator)
    resources = [
        Resource(expect, each) for each in declared.meanings.values() if kind_of(each) in ("node", "pool")
    ]
    built = {resource.name: resource.build() for resource in resources}
    compiler = StepCompiler(expect, built)
    workloads = _workloads(compiler)
    model = Model(
        nodes=tuple(each for each in built.values() if isinstance(each, Node)),
        workloads=workloads,
        pools=tuple(each for each in built.values() if isinstance(each, Pool)),
        title=_title(report, syntax),
        file=syntax.file,
    )
    # After an error the model holds stand-ins, on which checks of the whole would find false faults.
    is_sound = not report.has_errors
    if is_sound:
        expect.check_large_values()
        check_usage(model, resources, compiler)
        _check_steps(compiler, model)
    running = _without_idle_workloads(report, model) if is_sound else model
    goals = _goals(expect, syntax, MetricNames(model) if is_sound else None)
    if running is not model:
        goals = tuple(goal for goal in goals if _applies(report, goal, running))
    evaluator.units.finish()
    report.raise_errors()
    if not any(map(has_jobs, workloads)):
        message = f"workload '{workloads[0].name}' has no jobs, so there is nothing to measure"
        raise NoJobs(Diagnostic(message, workloads[0].source.span, "this must be above 0"))
    _warn_of_unused(declared)
    return replace(
        running,
        goals=goals,
        params=params.to_ir(),
        has_units=evaluator.units.has_units,
        diagnostics=report.remarks(),
    )


def _title(report: Report, syntax: Syntax) -> str:
    titles = [each for each in syntax.statements if each.keyword == "model"]
    for second in titles[1:]:
        report.error("the model already has a title", second.place, "keep one")
    return titles[0].value.text if titles and isinstance(titles[0].value, String) else ""


def _workloads(compiler: StepCompiler) -> tuple[Workload, ...]:
    declarations = compiler.evaluator.declared.of_kind("workload")
    if not declarations and not compiler.report.has_errors:
        hint = "add one: workload NAME { arrivals = 10/s; visit NODE for 5 ms }"
        compiler.report.error(f"{compiler.report.document.file} has no workload", None, hint)
    compiled = [compile_workload(compiler, each) for each in declarations.values()]
    return tuple(each for each in compiled if each is not None)


def _check_steps(compiler: StepCompiler, model: Model) -> None:
    sources = [workload.source for workload in model.workloads]
    if any(isinstance(source, Users) and is_always_zero(source.think) for source in sources):
        from qdsl.language.progress import check_progress

        check_progress(compiler.report, model)
    if compiler.has_lets:
        from qdsl.language.lets import check_lets

        for job_class in (each for workload in model.workloads for each in workload.classes):
            check_lets(compiler.report, model, job_class.steps, {})


def _without_idle_workloads(report: Report, model: Model) -> Model:
    """A param can switch a workload off. It then has no metrics, and the back ends never see it."""
    idle = [each for each in model.workloads if not has_jobs(each)]
    if 0 < len(idle) < len(model.workloads):
        for each in idle:
            report.note(f"workload '{each.name}' has no jobs, and is left out", each.source.span)
        return replace(model, workloads=tuple(filter(has_jobs, model.workloads)))
    return model


def _goals(expect: Expect, syntax: Syntax, metrics: MetricNames | None) -> tuple[Goal, ...]:
    goals = [compile_goal(expect, metrics, each) for each in syntax.statements if each.keyword == "require"]
    return tuple(goal for goal in goals if goal is not None)


def _applies(report: Report, goal: Goal, running: Model) -> bool:
    """A workload with no jobs breaks no upper limit, and meets no lower one."""
    try:
        MetricNames(running).resolve(goal.metric)
    except UnknownMetric:
        if goal.comparison.startswith("<"):
            report.note(f"no jobs make up {goal.metric}, so its goal is left out", goal.span)
        else:
            report.error(f"no jobs make up {goal.metric}, so this goal cannot be met", goal.span)
        return False
    return True


def _warn_of_unused(declared: Declarations) -> None:
    for name, statement in declared.meanings.items():
        if name not in declared.used and statement.keyword != "workload":
            declared.report.warn(
                f"nothing uses the {kind_of(statement)} '{name}'", statement.target.name.place
            )
