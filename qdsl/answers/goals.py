"""The verdict on each `require` line."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from qdsl.errors import NoMethodError
from qdsl.ir import Goal, Model
from qdsl.ir.infinite import infinite_metrics
from qdsl.ir.metrics import percentile_of
from qdsl.results import Metric, Requirement, Result

# A solver's rounding must not decide `cpu.utilization <= 60%` at 50/s of 12 ms each.
_SAME = 1e-11


def named_metrics(model: Model, wanted: Iterable[str] = ()) -> list[str]:
    """The metrics that goals name, and the others that are wanted."""
    return [*(goal.metric for goal in model.goals), *wanted]


def percentiles_for(names: Iterable[str], asked: Sequence[float]) -> tuple[float, ...]:
    return tuple(sorted({*asked, *(level for level in map(percentile_of, names) if level is not None)}))


def meets(goal: Goal, value: float) -> bool:
    if math.isclose(value, goal.limit, rel_tol=_SAME):
        return goal.comparison.endswith("=")
    return (value < goal.limit) == goal.comparison.startswith("<")


def judge(model: Model, result: Result, *, strict: bool = True) -> Result:
    """Leave out the metrics that are infinite in theory, and add the verdicts.

    A goal that the result cannot decide is an error where `strict`, and otherwise has no verdict.
    """
    infinite = infinite_metrics(model)
    metrics = result.metrics
    if infinite.notes:
        metrics = {name: metric for name, metric in metrics.items() if name not in infinite}
    requirements, warnings = [], list(result.warnings)
    for goal in model.goals:
        metric = metrics.get(goal.metric)
        verdict = _verdict(goal, metric, goal.metric in infinite)
        if verdict is None:
            if strict and result.status != "interrupted":
                raise _undecidable(model, result, goal, metric)
            continue
        requirements.append(verdict)
        if not verdict.decided:
            warnings.append(
                f"'{goal.text}' is too close to call: the 95% interval spans the limit. "
                "A smaller --precision may settle it."
            )
    notes = tuple(dict.fromkeys((*result.notes, *infinite.notes)))
    return replace(
        result,
        metrics=metrics,
        notes=notes,
        warnings=tuple(warnings),
        requirements=tuple(requirements),
        ir=model,
    )


def _verdict(goal: Goal, metric: Metric | None, is_infinite: bool) -> Requirement | None:
    if metric is None:
        return Requirement(goal.text, goal.metric, meets(goal, math.inf)) if is_infinite else None
    holds = meets(goal, metric.value)
    if metric.kind == "bound":
        other_end = -math.inf if metric.side == "upper" else math.inf
        return Requirement(goal.text, goal.metric, holds) if meets(goal, other_end) == holds else None
    ends = [end for end in (metric.low, metric.high) if end is not None]
    return Requirement(goal.text, goal.metric, holds, all(meets(goal, end) == holds for end in ends))


def _undecidable(model: Model, result: Result, goal: Goal, metric: Metric | None) -> NoMethodError:
    from qdsl.analytic.solve import refusal

    cannot = f"cannot judge '{goal.text}'"
    if result.method == "simulation":
        return NoMethodError(f"{cannot}: the run gave no {goal.metric}, as when no such job completes")
    gives = f"only the {metric.side} bound {metric.value:.4g} for" if metric else "no"
    return refusal(model, f"{cannot}: the method {result.method} gives {gives} {goal.metric}")
