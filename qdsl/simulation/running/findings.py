"""Turns what a run measured into a result, with all that has to be said about it."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator, Sequence
from typing import Any

import numpy as np

from qdsl.errors import abridged
from qdsl.ir.infinite import infinite_metrics
from qdsl.ir.metrics import USUAL_PERCENTILES, percentile_of
from qdsl.results import Result, Status
from qdsl.simulation.running.plan import Plan
from qdsl.simulation.running.precision import Judge, Verdict
from qdsl.simulation.running.session import Session
from qdsl.simulation.statistics.batches import Batch
from qdsl.simulation.statistics.estimates import Estimate, estimate_all
from qdsl.simulation.statistics.histogram import combined, for_drawing
from qdsl.simulation.statistics.places import Places

_NAMES_SHOWN = 3


def conclude(
    session: Session, plan: Plan, percentiles: Sequence[float], targets: Sequence[str], interrupted: bool
) -> Result:
    model, pooled, places = session.model, session.pooled, session.places
    batches = pooled.series.even()
    status: Status = "interrupted" if interrupted else "complete"
    notes, warnings = [*pooled.notes, *plan.notes], []
    estimates: dict[str, Estimate] = {}
    details: dict[str, Any] = {
        "completions": pooled.series.jobs,
        "replications": pooled.replications,
        "warmup": pooled.warmup,
        "time": pooled.series.duration,
    }
    if pooled.stalled:
        status = "interrupted" if interrupted else "imprecise"
        warnings.append(
            "The run was given up, because the jobs in it would not end. Give --time to run longer."
        )
    if places is None or not batches:
        warnings.append("The run ended before it had measured anything.")
        status = "interrupted" if interrupted else "imprecise"
    else:
        named = [level for goal in model.goals if (level := percentile_of(goal.metric)) is not None]
        levels = sorted({*USUAL_PERCENTILES, *percentiles, *named})
        estimates = estimate_all(places, batches, levels)
        verdict = Judge(places, plan.precision, plan.steady, targets).judge(
            batches, pooled.work, pooled.settled
        )
        if verdict.missed and not interrupted:
            status = "imprecise"
            warnings.append(_imprecision(verdict, plan.precision or 0.0))
        warnings += _doubts(verdict, pooled.settled, places)
        notes += _gaps(verdict, places, batches, levels[-1])
        details |= _details(verdict, places, batches)
    metrics = {name: estimate.as_metric() for name, estimate in estimates.items()}
    return Result(
        model.title,
        "simulation",
        metrics,
        tuple(notes),
        tuple(warnings),
        details=details,
        status=status,
        engine=session.setup.engine,
        seed=session.setup.seed,
    )


def _listed(names: Sequence[str]) -> str:
    return abridged(names, _NAMES_SHOWN)


def _imprecision(verdict: Verdict, precision: float) -> str:
    def state(name: str) -> str:
        reached = verdict.reached[name]
        if reached == math.inf:
            return f"{name} has too few observations"
        return (
            f"{name} is within {100 * reached:.2g}%" if reached > precision else f"{name} needs a longer run"
        )

    worst_first = sorted(verdict.missed, key=lambda name: -verdict.reached[name])
    states = _listed([state(name) for name in worst_first])
    return (
        f"The precision of {100 * precision:g}% was not reached: {states}. "
        "Ask for less precision, or set the run's length with --completions or --time."
    )


def _doubts(verdict: Verdict, settled: bool, places: Places) -> Iterator[str]:
    if not settled:
        yield "The model was still drifting when the run ended, so the intervals may not hold."
    elif verdict.doubtful:
        yield f"The run is short for {_listed(verdict.doubtful)}: the intervals may be too narrow."
    infinite: Container[str] = infinite_metrics(places.model)
    responses = [f"{cohort.name}.response" for cohort in places.workloads]
    if wild := [name for name in responses if f"{name}.sd" in infinite and name not in infinite]:
        yield f"The variance of {_listed(wild)} is infinite: the true mean is often above the interval."
    if endless := [name for name in responses if name in infinite]:
        yield (
            f"The mean of {_listed(endless)} is infinite, and no run meets enough of the longest jobs: "
            "the true percentiles and utilization are often far above their intervals."
        )


def _gaps(verdict: Verdict, places: Places, batches: Sequence[Batch], highest_level: float) -> Iterator[str]:
    completed = np.sum([batch.sums.completed for batch in batches], axis=0)
    counts = {cohort.name: completed[cohort.classes].sum() for cohort in places.cohorts}
    if unseen := [name for name, jobs in counts.items() if jobs == 0]:
        yield f"No job of {_listed(unseen)} completed in the measured time, so there is no response to give."
    few = [name for name, jobs in counts.items() if 0 < jobs * (1 - highest_level / 100) < 3]
    if few and len(batches) > 1:
        yield f"Too few jobs of {_listed(few)} completed to bound the highest percentiles from above."
    if verdict.rare:
        yield f"{_listed(verdict.rare)}: too rare to measure to the precision, but far below the limit."


def _details(verdict: Verdict, places: Places, batches: Sequence[Batch]) -> dict[str, Any]:
    histograms = {
        cohort.name: combined([batch.responses.of_classes(cohort.classes) for batch in batches])
        for cohort in places.workloads
    }
    details: dict[str, Any] = {
        "response_histogram": {name: for_drawing(bins) for name, bins in histograms.items() if len(bins.keys)}
    }
    reached = [width for name, width in verdict.reached.items() if name not in verdict.rare]
    if reached and max(reached) < math.inf:
        details["precision"] = max(reached)
    return details
