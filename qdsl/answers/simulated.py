"""A model's answer by simulation."""

from collections.abc import Sequence
from dataclasses import replace

from qdsl.analytic.overload import check_overload
from qdsl.answers.goals import judge, named_metrics, percentiles_for
from qdsl.ir import Model
from qdsl.results import Result
from qdsl.simulation import run
from qdsl.simulation.options import OnProgress, Options


def simulate(
    model: Model,
    options: Options,
    progress: OnProgress | None = None,
    *,
    wanted: Sequence[str] = (),
    strict: bool = True,
) -> Result:
    """Simulate and judge. A model that is certain to be overloaded is refused before the run."""
    check_overload(model)
    names = named_metrics(model, wanted)
    result = run.simulate(
        model, replace(options, percentiles=percentiles_for(names, options.percentiles)), progress
    )
    capacities = {f"{workload.name}.capacity" for workload in model.workloads}
    if result.status != "interrupted" and capacities.intersection(names):
        from qdsl.answers.capacity import capacity

        # A run at today's load does not show the highest one.
        limit = capacity(model, replace(options, log=None, timeline=None, interval=None), progress)
        result = replace(
            result,
            metrics={**result.metrics, **{name: limit.metrics[name] for name in limit if name in capacities}},
            notes=(*result.notes, f"Capacity was found apart from this run, by {limit.method}."),
            status=result.status if limit.status == "complete" else limit.status,
        )
    return judge(model, result, strict=strict)
