"""Judges whether a run is precise enough, and if not, how much longer it has to be."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from qdsl import ir
from qdsl.ir.infinite import infinite_metrics
from qdsl.ir.metrics import percentile_of
from qdsl.ir.steps import step_values
from qdsl.ir.values import parts
from qdsl.simulation.statistics.batches import Batch, stacked
from qdsl.simulation.statistics.estimates import Estimate, estimate_means, estimate_places, estimate_shapes
from qdsl.simulation.statistics.places import Cohort, Places
from qdsl.simulation.statistics.ratios import cohort_ratios, total

# In visits. A target is given up once it is seen to need more than the budget, which takes some work to see.
BUDGET = 1_000_000_000
PATIENCE = 2_000_000

_LEAST_JOBS = 100
_LEAST_RARE_EVENTS = 10
_MOST_FOR_RARE_EVENTS = 1_000_000
_LEAST_CYCLES = 5  # of each closed user
_LEAST_RESPONSES = 20  # in the measured time, end to end
_MOST_CORRELATION = 0.35  # between neighbouring batches
_MOST_CORRELATION_OF_JOBS = 0.5
_MOST_CORRELATION_FAR_AHEAD = 0.75  # where the run is already far longer than the precision needs
_FAR_AHEAD = 0.05
_FINEST_PERCENTILE = 0.005


class Verdict(NamedTuple):
    """`growth` is the factor by which the run must grow to meet the targets that it can meet.

    `reached` holds each target's relative half-width (infinite with no interval), and `missed` names those
    not met. The intervals of the `doubtful` ones rest on too few jobs, or on batches that are too short.
    `rare` names required metrics that were judged against their limit, being too small to pin down.
    """

    growth: float
    reached: dict[str, float]
    missed: list[str]
    doubtful: list[str]
    rare: list[str]
    trusted: bool


class Judge:
    """Holds a run to a `precision`. With none, it only says whether the intervals can be trusted."""

    def __init__(
        self, places: Places, precision: float | None, steady: bool, targets: Sequence[str] = ()
    ) -> None:
        self._places, self._precision, self._steady = places, precision, steady
        model = places.model
        self._infinite: Container[str] = infinite_metrics(model)
        responses = [f"{cohort.name}.response" for cohort in places.cohorts if cohort.occurs]
        wanted = dict.fromkeys(targets or [*responses, *(goal.metric for goal in model.goals)])
        apart = {f"{cohort.name}.capacity" for cohort in places.workloads}  # no run at today's load shows it
        self._targets = [name for name in wanted if name not in self._infinite and name not in apart]
        self._targets = self._targets or [f"{cohort.name}.throughput" for cohort in places.workloads]
        self._limits = {goal.metric: goal.limit for goal in sorted(model.goals, key=lambda goal: -goal.limit)}
        by_length = sorted(places.cohorts, key=lambda cohort: len(cohort.name))
        self._owner = {
            name: cohort
            for cohort in by_length
            for name in self._targets
            if name.startswith(f"{cohort.name}.")
        }
        self._least_jobs = {name: _least_jobs(name, cohort, model) for name, cohort in self._owner.items()}

    def judge(self, batches: Sequence[Batch], work: float, settled: bool) -> Verdict:
        estimates, lacks = self._estimate(batches)
        verdict = Verdict(0.0, {}, [], [], [], True)
        for name in self._targets:
            estimate = estimates.get(name)
            verdict.reached[name] = reached = _relative_half_width(estimate)
            wanted = self._wanted(name)
            shortfall, lack = (min(reached, 2.0) / wanted) ** 2, lacks.get(name, 0.0)
            if self._steady and self._has_short_batches(name, estimates, shortfall):
                lack = max(lack, 1.5)
            lack = lack if settled else max(lack, 2.0)
            if self._is_too_rare(name, estimate, shortfall * work):
                verdict.rare.append(name)
                shortfall = 0.0
            growth = max(shortfall, lack)
            if lack > 1 and estimate:
                verdict.doubtful.append(name)
            if self._precision is not None and growth > 1:
                verdict.missed.append(name)
            if work < BUDGET and (work < PATIENCE or growth * work <= 2 * BUDGET):
                verdict = verdict._replace(
                    growth=max(verdict.growth, growth), trusted=verdict.trusted and lack <= 1
                )
        return verdict

    def _has_short_batches(self, name: str, estimates: dict[str, Estimate], shortfall: float) -> bool:
        """With many servers, each job's own noise hides a slow drift. The number of jobs present shows it."""
        own = estimates.get(name)
        workload = self._owner[name].name if name in self._owner else ""
        present = None if f"{workload}.response.sd" in self._infinite else estimates.get(f"{workload}.jobs")
        if shortfall < _FAR_AHEAD:
            return bool(present and present.correlation > _MOST_CORRELATION_FAR_AHEAD)
        is_drifting = bool(present and present.correlation > _MOST_CORRELATION_OF_JOBS)
        return is_drifting or bool(own and own.correlation > _MOST_CORRELATION)

    def _wanted(self, name: str) -> float:
        precision = self._precision or 0.1
        return precision if percentile_of(name) is None else max(precision, _FINEST_PERCENTILE)

    def _is_too_rare(self, name: str, estimate: Estimate | None, work_needed: float) -> bool:
        """No run can give a loss of 0 to within 2% of itself. It is enough that it is far from the limit."""
        if estimate is None or self._precision is None or not estimate.counted or name not in self._limits:
            return False
        is_out_of_reach = estimate.value == 0 or work_needed > BUDGET / 10
        return is_out_of_reach and estimate.high <= self._precision * self._limits[name] * 2

    def _estimate(self, batches: Sequence[Batch]) -> tuple[dict[str, Estimate], dict[str, float]]:
        """The targets' estimates, and by what factor each one's jobs or time fall short of the least."""
        sums = stacked(batches)
        cohorts = {cohort.name: cohort for cohort in self._owner.values()}.values()
        estimates = estimate_means(ratio for cohort in cohorts for ratio in cohort_ratios(sums, cohort))
        if len(self._owner) < len(self._targets) or any(name.endswith(".energy") for name in self._targets):
            estimates |= estimate_places(sums, self._places)
        lacks = {}
        for name, cohort in self._owner.items():
            if (level := percentile_of(name)) is not None or name.endswith(".sd"):
                estimates |= estimate_shapes(sums, batches, cohort, [] if level is None else [level])
            if self._steady:
                ended = float(total(sums.completed + sums.dropped + sums.abandoned, cohort).sum())
                present = float(total(sums.class_area, cohort).sum() / max(sums.duration.sum(), 1e-300))
                # By Little's law, these many jobs end in that many response times.
                lacks[name] = max(self._least_jobs[name], _LEAST_RESPONSES * present) / max(ended, 1)
        return estimates, lacks


def _relative_half_width(estimate: Estimate | None) -> float:
    if estimate is None or math.isnan(estimate.half_width):
        return math.inf
    if estimate.value > 0:
        return estimate.half_width / estimate.value
    return math.inf if estimate.half_width > 0 else 0.0


def _least_jobs(metric: str, cohort: Cohort, model: ir.Model) -> float:
    """A run that has not yet met a rare, long step has a narrow interval around the wrong mean."""
    workload, level = cohort.workload, percentile_of(metric)
    least = [float(_LEAST_JOBS)]
    if level is not None:
        least.append(_LEAST_RARE_EVENTS * 100 / min(level, 100 - level))
    if cohort.name == workload.name:
        rarest = min((chance for chance in _chances(workload, model) if chance > 1e-12), default=1.0)
        least.append(min(_LEAST_RARE_EVENTS / rarest, _MOST_FOR_RARE_EVENTS))
        if isinstance(workload.source, ir.Users):
            least.append(_LEAST_CYCLES * workload.source.count)
    return max(least)


def _chances(workload: ir.Workload, model: ir.Model) -> Iterator[float]:
    steps = list(workload.all_steps())
    values: list[ir.Value | ir.Schedule] = [value for step in steps for value in step_values(step)]
    values += [model.node_named[step.node].speed for step in steps if isinstance(step, ir.Visit)]
    if isinstance(workload.source, ir.Interarrival):
        values.append(workload.source.time)
    for part in (*steps, *(part for value in values for part in parts(value))):
        match part:
            case ir.Choose() | ir.Mix():
                chances = [chance.value for chance in part.chances if isinstance(chance, ir.Const)]
                yield from (*chances, 1 - sum(chances))
            case ir.Route():
                yield from (chance for stage in part.stages for _, chance in stage.next)
            case ir.Empirical():
                yield 2 / len(part.samples)
            case ir.Draw("hyperexp" | "lognormal" | "gamma" | "weibull", (_, ir.Const(cv))):
                yield 1 / (2 * cv * cv)
            case ir.Draw("pareto", (_, ir.Const(shape))) if shape <= 4:
                yield 1e-5 if shape <= 3 else 1e-4
