"""A model's answer by queueing theory."""

from collections.abc import Sequence
from dataclasses import replace

from qdsl.analytic.solve import solve as solve_by_method
from qdsl.analytic.tails import is_tail_metric
from qdsl.answers.goals import judge, named_metrics, percentiles_for
from qdsl.ir import Model
from qdsl.ir.metrics import USUAL_PERCENTILES
from qdsl.results import Result


def solve(
    model: Model,
    *,
    method: str | None = None,
    percentiles: Sequence[float] = (),
    wanted: Sequence[str] = (),
    tails: bool = True,
    strict: bool = True,
) -> Result:
    """Solve and judge. `wanted` metrics are computed as if a goal named them."""
    names = named_metrics(model, wanted)
    levels = percentiles_for(names, percentiles)
    if not levels and any(map(is_tail_metric, names)):
        levels = USUAL_PERCENTILES  # naming a percentile asks for the tails, even where they are costly
    result = solve_by_method(model, method=method, percentiles=levels, tails=tails or bool(levels))
    if any(name.endswith(".capacity") and name not in result.metrics for name in wanted):
        from qdsl.analytic.capacity import capacity

        result = replace(result, metrics={**capacity(model).metrics, **result.metrics})
    return judge(model, result, strict=strict)
