"""Checks of nodes and pools against the steps that use them."""

import math
from collections.abc import Iterable, Sequence

from qdsl.ir.describe import describe
from qdsl.ir.model import Model, Node, Pool
from qdsl.ir.steps import Use, amount_of, resource_of, walk
from qdsl.ir.values import Const, Value
from qdsl.language.ranges import is_always_whole, is_whole, reached
from qdsl.language.report import Report
from qdsl.language.resources import Resource
from qdsl.language.steps import StepCompiler
from qdsl.units import NUMBER

_BY_LENGTH = ("shortest_queue", "power_of_two")
_BY_PRIORITY = ("priority", "preemptive")
_FIT_TOLERANCE = 1e-12


def check_usage(model: Model, declarations: Iterable[Resource], compiler: StepCompiler) -> None:
    report = compiler.report
    uses: dict[str, list[Use]] = {}
    levels: dict[str, set[float]] = {}
    for workload in model.workloads:
        for job_class in workload.classes:
            for step in walk(job_class.steps):
                if isinstance(step, Use):
                    uses.setdefault(name := resource_of(step), []).append(step)
                    levels.setdefault(name, set()).add(job_class.priority)
    for declared in declarations:
        name = declared.name
        resource = model.pool_named[name] if declared.is_pool else model.node_named[name]
        for step in uses.get(name, ()):
            check_fit(report, resource, step, amount_of(step))
        if declared.settings and name in compiler.evaluator.declared.used:
            _check_count(compiler, declared, resource, uses.get(name, ()))
            if isinstance(resource, Pool):
                _check_swap(compiler, declared, resource)
            else:
                _check_balance(compiler, declared)
                if resource.discipline in _BY_PRIORITY and levels.get(name) == {math.inf}:
                    message = f"no job that visits '{name}' has a priority, so it serves in arrival order"
                    report.warn(
                        message, declared.settings["discipline"].place, "set priority = 1 in a workload"
                    )
    _check_priorities(report, model)


def size_of(resource: Node | Pool) -> float:
    return resource.size if isinstance(resource, Pool) else resource.servers


def check_fit(report: Report, resource: Node | Pool, step: Use, amount: Value) -> None:
    size, largest = size_of(resource), reached(amount)[1]
    if largest <= size * (1 + _FIT_TOLERANCE):
        return
    dimension = resource.dimension if isinstance(resource, Pool) else NUMBER
    has, needs = (describe(Const(number), dimension) for number in (size, largest))
    if not isinstance(amount, Const):
        needs = "any amount" if largest == math.inf else f"up to {needs}"
    if isinstance(resource, Pool):
        message = f"this holds {needs} of pool '{resource.name}', whose size is only {has}"
    else:
        message = f"this job needs {needs} of the servers of '{resource.name}', which has only {has}"
    hint = "it could never start" if isinstance(amount, Const) else f"cut it off with min({has}, ...)"
    report.error(message, step.span, hint)


def _check_count(
    compiler: StepCompiler, declared: Resource, resource: Node | Pool, uses: Sequence[Use]
) -> None:
    """Where every amount is whole, `servers` or `size` is a count."""
    name = "size" if declared.is_pool else "servers"
    if name not in declared.settings or (isinstance(resource, Pool) and resource.dimension != NUMBER):
        return
    if declared.name not in compiler.with_amounts:
        if not is_whole(size := size_of(resource)):
            hint = f"a fraction needs steps that say {'hold AMOUNT of' if declared.is_pool else 'using'}"
            place = declared.settings[name].value.place
            compiler.report.error(f"'{name}' must be a whole number, not {size:.12g}", place, hint)
    elif not all(is_always_whole(amount_of(step)) for step in uses):
        return
    compiler.evaluator.counted.update(declared.params_in(name))


def _check_swap(compiler: StepCompiler, declared: Resource, pool: Pool) -> None:
    if pool.swap and pool.name not in compiler.held_while_waiting:
        message = f"'swap' has no effect, since no holder of '{pool.name}' is ever at a 'wait' step"
        complain = compiler.report.warn if declared.params_in("swap") else compiler.report.error
        complain(message, declared.settings["swap"].name.place, "remove it")


def _check_balance(compiler: StepCompiler, declared: Resource) -> None:
    report, name, settings, picks = (
        compiler.report,
        declared.name,
        declared.settings,
        compiler.evaluator.picks,
    )
    if "balance" in settings and name not in compiler.balanced and (name, None) not in picks:
        message = f"'balance' has no effect, since no step lets '{name}' choose a member"
        # A pick that names its own policy is meant to override this one.
        complain = report.warn if any(group == name for group, _ in picks) else report.error
        complain(message, settings["balance"].name.place, f"visit it with no index, or use pick({name})")
    by_length = declared.values.get("balance") in _BY_LENGTH or any(
        (name, each) in picks for each in _BY_LENGTH
    )
    if "refresh" in settings and not by_length:
        message = "'refresh' has no effect, since nothing looks at the lengths of these queues"
        report.error(message, settings["refresh"].name.place, "set balance = shortest_queue or power_of_two")


def _check_priorities(report: Report, model: Model) -> None:
    ranked = [
        (workload, each)
        for workload in model.workloads
        for each in workload.classes
        if each.priority < math.inf
    ]
    if not ranked:
        return
    honouring = {node.name for node in model.nodes if node.discipline in _BY_PRIORITY}
    for workload, job_class in ranked:
        steps = walk(job_class.steps)
        if not any(isinstance(step, Use) and resource_of(step) in honouring for step in steps):
            name = f"{workload.name}.{job_class.name}" if job_class.name else workload.name
            hint = "set discipline = priority or preemptive on a node that it visits"
            report.warn(f"no node honours the priority of '{name}'", job_class.span, hint)
