"""Checks values that use a `let` against their ranges, by putting the `let`'s distribution in its place."""

from qdsl.ir.algebra import marginal
from qdsl.ir.model import Model
from qdsl.ir.steps import (
    Choose,
    Fork,
    Hold,
    If,
    Let,
    Repeat,
    Steps,
    Visit,
    Wait,
    amount_of,
    blocks,
    resource_of,
    step_values,
)
from qdsl.ir.values import Value, is_per_job, parts
from qdsl.language.ranges import reached
from qdsl.language.report import Report
from qdsl.language.usage import check_fit
from qdsl.limits import NESTING


def check_lets(report: Report, model: Model, steps: Steps, lets: dict[int, Value]) -> None:
    """A step that per-job values can skip is left to the run: in `if t > 0 { wait t }`, t may be negative."""
    for step in steps:
        if isinstance(step, Let):
            value = marginal(step.value, lets)
            if value is not None and sum(1 for _ in parts(value)) <= NESTING:
                lets[step.slot] = value
        if isinstance(step, If | Choose | Repeat) and any(map(is_per_job, step_values(step))):
            continue
        if isinstance(step, Visit) and is_per_job(step.times):
            continue
        if isinstance(step, Visit | Wait | Fork):
            time = _put_in(step.time, lets)
            if time is not None and reached(time)[0] < 0:
                report.error("this time can be negative", step.span, "to cut it off, write max(0, ...)")
        if isinstance(step, Visit | Hold) and (amount := _put_in(amount_of(step), lets)) is not None:
            name = resource_of(step)
            check_fit(report, model.node_named.get(name) or model.pool_named[name], step, amount)
        for block in blocks(step):
            check_lets(report, model, block, lets)


def _put_in(value: Value, lets: dict[int, Value]) -> Value | None:
    return marginal(value, lets) if is_per_job(value) else None
