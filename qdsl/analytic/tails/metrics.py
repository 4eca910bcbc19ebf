"""The metrics that come from a job's whole distribution, by workload and by class."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from qdsl.analytic.method import Request, Solution
from qdsl.analytic.parts import Chain
from qdsl.analytic.passage import Walk
from qdsl.analytic.structure import Structure
from qdsl.analytic.tails import are_asked_for
from qdsl.analytic.tails.duration import Duration, either
from qdsl.analytic.tails.inversion import Inverse
from qdsl.analytic.tails.jobs import Jobs
from qdsl.analytic.tails.place import Sojourn
from qdsl.ir.metrics import USUAL_PERCENTILES, percentile_suffix
from qdsl.results import Metric

# The cost of transforms that a solve may spend unasked, over all its workloads; and on one, if asked.
_UNASKED_BUDGET = 1_500
_MOST_COST = 200_000


def tail_metrics(
    structure: Structure, solution: Solution, walk: Walk, request: Request, known: Mapping[str, Metric]
) -> dict[str, Metric]:
    """The `.sd`, percentiles and `late` that can be given, beyond the `known` metrics."""
    jobs, levels = (
        Jobs(structure, solution, walk, request.forced),
        sorted({*USUAL_PERCENTILES, *request.percentiles}),
    )
    budget = math.inf if are_asked_for(structure, request) else _UNASKED_BUDGET
    owners: dict[str, list[Chain]] = {workload.name: [] for workload in structure.model.workloads}
    sojourns = {chain: jobs.sojourn(chain) for chain in structure.chains}
    for chain in structure.chains:
        owners[chain.workload.name].append(chain)
        if chain.job_class.name is not None:
            owners[chain.name] = [chain]
    found: dict[str, Metric] = {}
    for owner, chains in owners.items():
        weights = [solution.rates[chain.index] * walk.passages[chain.index].done for chain in chains]
        parts = [
            (weight, sojourns[chain]) for weight, chain in zip(weights, chains, strict=True) if weight > 0
        ]
        ways = [(weight, sojourn) for weight, sojourn in parts if sojourn]
        if not ways or len(ways) < len(parts):
            continue
        for time in Sojourn._fields:
            duration = either((weight, getattr(sojourn, time)) for weight, sojourn in ways)
            if (mean := known.get(f"{owner}.{time}")) and mean.kind != "exact":
                duration = duration.approximate()
            affordable = duration.cost <= min(budget, _MOST_COST)
            budget -= duration.cost if affordable else 0
            found.update(_spread(f"{owner}.{time}", duration, levels if affordable else ()))
            deadline = chains[0].workload.deadline
            if (
                time == "response"
                and deadline is not None
                and (late := _late(duration, deadline, affordable))
            ):
                found[f"{owner}.late"] = late
    return {name: metric for name, metric in found.items() if name not in known}


def _metric(value: float, exact: bool) -> Metric:
    return Metric(float(value), "exact" if exact else "approximate")


def _spread(name: str, duration: Duration, levels: Sequence[float]) -> Iterator[tuple[str, Metric]]:
    if math.isfinite(duration.variance):
        yield f"{name}.sd", _metric(math.sqrt(duration.variance), duration.exact)
    if levels:
        inverse = Inverse(duration)
        for level in levels:
            if percentile := inverse.percentile(level):
                yield f"{name}.{percentile_suffix(level)}", _metric(*percentile)


def _late(response: Duration, deadline: float, affordable: bool) -> Metric | None:
    """The true tail where it can be had; else, from exact moments, Markov's or Cantelli's bound."""
    if affordable:
        inverse = Inverse(response)
        late = inverse.beyond(deadline)
        if late.error <= 0.05 * late.value:
            return _metric(late.value, inverse.exact and late.error <= 1e-6 * late.value)
        if late.value + late.error < 1e-6:
            return (
                Metric(late.value + late.error, "bound", side="upper") if inverse.exact else _metric(0, False)
            )
    if not response.exact or math.isinf(response.mean) or deadline <= 0:
        return None
    bound = min(1.0, response.mean / deadline)
    if deadline > response.mean and math.isfinite(response.variance):
        bound = min(bound, response.variance / (response.variance + (deadline - response.mean) ** 2))
    return Metric(bound, "bound", side="upper")
