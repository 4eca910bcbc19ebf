"""What must hold of an answer, whatever its accuracy. Each check yields its breaches."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from qdsl import ir
from qdsl.analytic.structure import open_rate
from qdsl.ir.moments import mean
from qdsl.results import Metric

Metrics = Mapping[str, Metric]

HALF_WIDTHS = 3
MARGIN = 0.005
_ROUNDING = 1e-9
_RARE = 1e-3


class Finding(NamedTuple):
    kind: str
    detail: str = ""


def contradictions(solved: Metrics, first: Metrics, second: Callable[[], Metrics]) -> Iterator[Finding]:
    """The exact values and bounds that two runs refute from the same side. `second` runs only if needed."""
    suspects = {name: side for name in solved if (side := _refuted(name, solved, first))}
    again = second() if suspects else {}
    for name, side in suspects.items():
        if _refuted(name, solved, again) == side:
            claim = solved[name]
            kind = "exact contradicted" if claim.kind == "exact" else "bound crossed"
            runs = f"{with_interval(first[name])} and {with_interval(again[name])}"
            yield Finding(kind, f"{name} = {claim.value:.5g}, simulated {runs}")


def with_interval(estimate: Metric) -> str:
    return f"{estimate.value:.5g} ± {half_width(estimate):.2g}"


def half_width(metric: Metric) -> float:
    return 0.0 if metric.low is None or metric.high is None else (metric.high - metric.low) / 2


def _refuted(name: str, solved: Metrics, run: Metrics) -> int:
    """1 if the claim is too high for the run, -1 if too low, and 0 if it stands."""
    claim, estimate = solved[name], run.get(name)
    if claim.kind == "approximate" or estimate is None or estimate.low is None or estimate.high is None:
        return 0
    side = 1 if claim.value > estimate.value else -1
    if claim.side == ("upper" if side > 0 else "lower") or (side > 0 and _is_unseen(name, claim, run)):
        return 0
    # Intervals of percentiles and fractions lean to one side.
    reach = estimate.high - estimate.value if side > 0 else estimate.value - estimate.low
    allowed = HALF_WIDTHS * max(reach, half_width(estimate)) + MARGIN * abs(claim.value) + _ROUNDING
    return side if abs(claim.value - estimate.value) > allowed else 0


def _is_unseen(name: str, claim: Metric, run: Metrics) -> bool:
    """Queueing so rare that the run met it too seldom to tell it from none."""
    owner, is_wait, suffix = name.partition(".wait")
    if not is_wait or half_width(run[name]) < run[name].value / 2:
        return False
    if suffix == "ing":
        return claim.value < _RARE
    response = run[f"{owner}.response"].value
    return claim.value < response * (math.sqrt(_RARE) if suffix == ".sd" else _RARE)


def impossibilities(model: ir.Model, metrics: Metrics) -> Iterator[Finding]:
    """Values out of range and broken laws, in the answer of either back end."""
    for name, metric in metrics.items():
        if not 0 <= metric.value < math.inf:
            yield Finding("value out of range", f"{name} = {metric.value:.5g}")
        elif {"utilization", "loss", "late"} & {*name.split(".")[1:]} and metric.value > 1 + _ROUNDING:
            yield Finding("fraction above 1", f"{name} = {metric.value:.7g}")
    values = {name: metric.value for name, metric in metrics.items()}
    for law, names, sides, is_floor in _laws(model):
        if all(name in metrics for name in names):
            left, right = sides(*(values[name] for name in names))
            slack = sum(_slack(metrics[name]) for name in names) * max(left, right) + _ROUNDING
            if right - left > slack or (left - right > slack and not is_floor(values)):
                yield Finding("Little's law broken", f"{law}: {left:.5g} against {right:.5g}")


def _slack(metric: Metric) -> float:
    if metric.kind == "estimate":
        return MARGIN + HALF_WIDTHS * min(half_width(metric) / (metric.value or 1), 0.1)
    return 1e-6 if metric.kind == "exact" else 1e-3


class _Law(NamedTuple):
    """The two `sides`, from the metrics that it `names`, are equal. A floor lets the left be greater."""

    text: str
    names: list[str]
    sides: Callable[..., tuple[float, float]]
    is_floor: Callable[[Mapping[str, float]], bool] = lambda _: False


def _laws(model: ir.Model) -> Iterator[_Law]:
    for workload in model.workloads:
        name, source = workload.name, workload.source
        for cohort in (name, *(f"{name}.{each.name}" for each in workload.classes if each.name)):
            yield _Law(
                f"{cohort}.jobs = throughput * response",
                [f"{cohort}.jobs", f"{cohort}.throughput", f"{cohort}.response"],
                lambda jobs, throughput, response: (jobs, throughput * response),
                lambda values, loss=f"{cohort}.loss": values.get(loss, 0) > 0,  # lost jobs were present too
            )
        names = [f"{name}.jobs", f"{name}.throughput", f"{name}.loss"]
        if isinstance(source, ir.Users):
            yield _Law(
                f"{name}'s users = jobs + thinkers",
                names,
                lambda jobs, done, loss, s=source: (s.count, jobs + done / (1 - loss) * mean(s.think)),
            )
        else:
            yield _Law(
                f"{name}'s arrivals = completions + losses",
                names[1:],
                lambda done, loss, rate=open_rate(source): (rate, done + rate * loss),  # noqa: B008
            )
    for place in (*model.nodes, *model.pools):
        for workload in model.workloads:
            part = f"{place.name}.{workload.name}"
            yield _Law(
                f"{part}.jobs = throughput * residence",
                [f"{part}.jobs", f"{workload.name}.throughput", f"{part}.residence"],
                lambda jobs, throughput, residence: (jobs, throughput * residence),
            )
