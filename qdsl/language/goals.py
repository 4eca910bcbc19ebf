"""`require` lines."""

import math
from typing import Literal

from qdsl.ir.metrics import MetricInfo, MetricNames, UnknownMetric, check_spelling
from qdsl.ir.model import Goal
from qdsl.language.expect import Expect
from qdsl.language.report import recovering
from qdsl.language.syntax import Formula, Reference, Statement
from qdsl.limits import GROUP_MEMBERS
from qdsl.units import ENERGY, NUMBER

_COMPARISONS: tuple[Literal["<", "<=", ">", ">="], ...] = ("<", "<=", ">", ">=")


@recovering(None)
def compile_goal(expect: Expect, metrics: MetricNames | None, statement: Statement) -> Goal | None:
    """Without `metrics`, which a model with errors lacks, only the spelling of names is checked."""
    report, test = expect.report, statement.operand
    comparison = next((c for c in _COMPARISONS if isinstance(test, Formula) and test.operators == (c,)), None)
    if comparison is None or not isinstance(test, Formula) or not isinstance(test.operands[0], Reference):
        hint = "write METRIC < VALUE, or with <=, > or >=: require web.response < 200 ms"
        raise report.error("a goal compares one metric with a value", statement.place, hint)
    written, bound = test.operands[0], test.operands[1]
    metric = _metric(expect, metrics, written)
    quantity = expect.quantity(bound, None, "a goal's limit")
    limit = expect.fixed_number(quantity.value, bound.place, "a goal's limit")
    if metric is None:
        return None
    if metric.dimension != ENERGY or quantity.dimension != NUMBER or expect.evaluator.units.has_units:
        expect.evaluator.units.check(quantity, metric.dimension, bound.place, f"the limit for {metric.name}")
    if metric.fraction and limit > 1:
        hint = f"did you mean {limit:g}%?" if limit <= 100 else ""
        raise report.error(f"{metric.name} is a fraction, so it is never above 1", bound.place, hint)
    if limit < 0 or limit == math.inf:
        raise report.error("a goal's limit must be finite, and not negative", bound.place)
    text = report.document.written(statement.place)
    return Goal(metric.name, comparison, limit, text, span=report.document.span(statement.place))


@recovering(None)
def _metric(expect: Expect, metrics: MetricNames | None, written: Reference) -> MetricInfo | None:
    member = ""
    if written.member is not None:
        member = f"[{expect.whole(written.member, 'the number of a member', 1, GROUP_MEMBERS):.0f}]"
    owner, declared = written.name.text, expect.evaluator.declared
    try:
        if metrics is not None:
            return metrics.resolve(owner + member + written.path)
        check_spelling(owner + written.path, declared.meanings)
    except UnknownMetric as error:
        expect.report.error(error.message, written.place, error.hint)
    return None
