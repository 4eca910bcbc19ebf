"""All that a report shows: a model's answer today, and its response at other loads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from qdsl import ir
from qdsl.answers import analysis, simulated
from qdsl.answers.capacity import capacity
from qdsl.errors import NoMethodError, OverloadError
from qdsl.results import Metric, Result
from qdsl.simulation.options import OnProgress, Options
from qdsl.studies.load_curve import Curves, LoadCurve
from qdsl.studies.points import Question

MOST_CURVES = 6
_JOBS_A_POINT = 20_000


class Findings(NamedTuple):
    """`no_curves` says why there are none."""

    result: Result
    curves: Sequence[LoadCurve] = ()
    no_curves: str = ""


def study(
    model: ir.Model, options: Options, progress: OnProgress | None, *, method: str | None, simulate: bool
) -> Findings:
    """Solve the model, or simulate it when that is asked for or no method fits.

    The curves come from theory wherever it has an answer, and otherwise from short simulations.
    """
    if simulate:
        result = simulated.simulate(model, options, progress)
    else:
        try:
            result = analysis.solve(model, method=method, percentiles=options.percentiles)
        except NoMethodError as refusal:
            if method is not None:
                raise
            result = simulated.simulate(model, options, progress)
            reason = str(refusal).partition("\n")[0].rstrip(".")
            result = replace(result, notes=(f"Simulated, because {reason}.", *result.notes))
    if result.status == "interrupted":
        return Findings(result)
    if reason := _varying_load(model):
        return Findings(result, no_curves=reason)
    short = Options(seed=options.seed, completions=_JOBS_A_POINT, engine=options.engine, workers=1)
    question = (
        Question(method) if result.method != "simulation" or _solvable(model) else Question(options=short)
    )
    curves = Curves(model, question, _capacities(model, result, short))
    return Findings(result, [curves.of(workload) for workload in model.workloads[:MOST_CURVES]])


def _varying_load(model: ir.Model) -> str:
    sources = [workload.source for workload in model.workloads]
    if any(isinstance(source, ir.Trace) for source in sources):
        return "A trace sets the load, so there is no rate to vary."
    rates = [source.rate for source in sources if isinstance(source, ir.Arrivals)]
    if any(isinstance(value, ir.Schedule) for value in (*rates, *(node.speed for node in model.nodes))):
        return "The model follows a schedule, so no single load describes it."
    return ""


def _solvable(model: ir.Model) -> bool:
    try:
        analysis.solve(replace(model, goals=()), tails=False)
    except (NoMethodError, OverloadError):
        return False
    return True


def _capacities(model: ir.Model, result: Result, options: Options) -> Mapping[str, Metric]:
    if all(f"{workload.name}.capacity" in result for workload in model.workloads):
        return result.metrics
    try:
        found = capacity(replace(model, goals=()), options)
    except (NoMethodError, OverloadError):
        return result.metrics
    if found.status == "interrupted":
        raise KeyboardInterrupt
    return {**found.metrics, **result.metrics}
