"""The highest rates that a model can keep up: by theory where it has them, else by a saturated run."""

from dataclasses import replace

from qdsl.analytic.capacity import capacity as analytic_capacity
from qdsl.answers.goals import judge
from qdsl.errors import NoMethodError, UsageError
from qdsl.ir import Model
from qdsl.results import Result
from qdsl.simulation.options import OnProgress, Options


def capacity(
    model: Model,
    options: Options | None = None,
    progress: OnProgress | None = None,
    *,
    method: str | None = None,
    simulate: bool = False,
) -> Result:
    """Only goals on capacity are judged, since the other metrics here belong to another load."""
    options = options or Options()
    if simulate and method is not None:
        raise UsageError("--method names an analytic method, so it cannot go with --simulate")
    if simulate:
        result = _saturated(model, options, progress)
    else:
        try:
            result = analytic_capacity(model, method=method)
        except NoMethodError as refusal:
            if method is not None:
                raise
            result = _saturated(model, options, progress)
            reason = str(refusal).partition("\n")[0].rstrip(".")
            result = replace(result, notes=(f"Simulated, because {reason}.", *result.notes))
    if result.engine is None and options != Options():
        unused = "Theory has the answer, so the flags for a simulation had no effect; --simulate forces one."
        result = replace(result, notes=(*result.notes, unused))
    goals = tuple(goal for goal in model.goals if goal.metric.endswith(".capacity"))
    return judge(replace(model, goals=goals), result, strict=False)


def _saturated(model: Model, options: Options, progress: OnProgress | None) -> Result:
    from qdsl.simulation.saturation import saturated_capacity

    return saturated_capacity(model, options, progress)
