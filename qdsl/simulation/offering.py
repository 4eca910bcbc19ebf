"""The capacity of open workloads that lose jobs: the most that each completes at any rate of arrivals.

Work is wasted on jobs that are lost later, so more arrivals may mean fewer completions. The rate is
multiplied until no workload gains, and searched around any peak. The jobs come from a large crowd of
users, which is nearly a Poisson stream, yet slows down where a queue would grow for ever. Where it does
not slow down, arrivals that are not Poisson are then run as they are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from qdsl import ir
from qdsl.errors import OverloadError
from qdsl.results import Metric, Result
from qdsl.simulation.running.backlog import BACKLOG, backlogged, class_name, limits_of, long_run_rate, opened
from qdsl.simulation.statistics.levelling import STEP, added, extrapolated, is_level
from qdsl.simulation.statistics.places import size_of

_LEAST_USERS = 1024
_MOST_USERS = 1_000_000
_MOST_RUNGS = 32
# Past this many arrivals for each completion, a run is too long.
_MOST_OFFERED = 1000
_REFINEMENTS = 4
# Shares of the users inside the model: with few, they offer the full rate; with more, they are too few.
_FEW_INSIDE = 0.05
_MOST_INSIDE = 0.25


class _Interrupted(Exception):
    pass


def best_rates(
    model: ir.Model,
    shares: dict[str, float],
    resources: Sequence[ir.Node | ir.Pool],
    measure: Callable[[ir.Model], Result],
) -> tuple[Result, dict[str, Metric]]:
    """The last run, and the capacity of each workload that has one."""
    room = sum((each.members or 1) * (size_of(each) + _places(each)) for each in resources)
    ladder = _Ladder(model, shares, int(min(max(_LEAST_USERS, 8 * room), _MOST_USERS)), measure)
    try:
        rungs, rising = ladder.climb()
        found = {name: ladder.best(name, rungs) for name in shares if name not in rising}
    except _Interrupted:
        return ladder.last, {}
    return ladder.last, found


def _places(resource: ir.Node | ir.Pool) -> float:
    return resource.queue if resource.queue < math.inf else 0.0


class _Ladder:
    last: Result

    def __init__(
        self, model: ir.Model, shares: dict[str, float], users: int, measure: Callable[[ir.Model], Result]
    ) -> None:
        self._model, self._shares, self._users, self._measure = model, shares, users, measure
        self._known: dict[float, dict[str, Metric]] = {}
        self._sources = [model.workload_named[name].source for name in shares]
        self._rate = sum(
            long_run_rate(s) for s in self._sources if isinstance(s, ir.Arrivals | ir.Interarrival)
        )
        self._inside = 0.0

    def climb(self) -> tuple[list[float], set[str]]:
        """Rising rates, from one at which most jobs complete, and the workloads that nothing limits."""
        rate = self._rate
        for _ in range(_MOST_RUNGS):
            if self._total(rate) > 0.8 * rate or self._total(rate / STEP) / self._total(rate) < 1.05 / STEP:
                break
            rate /= STEP
        rungs = [rate]
        while True:
            rungs.append(rungs[-1] * STEP)
            # Users who pile up may be held by a mere delay, which more of them get past.
            self._users = min(self._users * (STEP if self._inside > _MOST_INSIDE else 1), _MOST_USERS)
            before, after = map(self._completions, rungs[-2:])
            gaining = [
                n for n in after if after[n].value > before[n].value and not is_level(before[n], after[n])
            ]
            free = {name for name in gaining if after[name].value > 0.95 * STEP * before[name].value}
            if all(name in free and not limits_of(self._model, name) for name in gaining):
                return rungs, free
            limited = sum(after[name].value for name in after if name not in free)
            if len(rungs) > _MOST_RUNGS or (limited and rungs[-1] * STEP > _MOST_OFFERED * limited):
                if len(free) < len(gaining):
                    warning = "The completion rate was still rising at the highest rate of arrivals tried."
                    self.last = replace(
                        self.last, status="imprecise", warnings=(*self.last.warnings, warning)
                    )
                return rungs, free

    def best(self, name: str, rungs: list[float]) -> Metric:
        def completed(rate: float) -> Metric:
            return self._completions(rate)[name]

        peak, ratio = max(rungs, key=lambda rate: completed(rate).value), float(STEP)
        before, top = map(completed, rungs[-2:])
        if peak == rungs[-1]:
            # Two rungs may also be level because a peak lies between them.
            middle = rungs[-1] / math.sqrt(STEP)
            if completed(middle).value <= top.value or is_level(top, completed(middle)):
                return extrapolated(before, top)
            peak, ratio = middle, math.sqrt(STEP)
        for _ in range(_REFINEMENTS):
            ratio = math.sqrt(ratio)
            near = (peak / ratio, peak, peak * ratio)
            peak = max(near, key=lambda rate: completed(rate).value)
            if all(is_level(completed(rate), completed(peak)) for rate in near):
                break
        return completed(peak)

    def _total(self, rate: float) -> float:
        return sum(each.value for each in self._completions(rate).values()) or math.ulp(0.0)

    def _completions(self, rate: float) -> dict[str, Metric]:
        if rate not in self._known:
            run = self._run(backlogged(self._model, self._shares, self._users, rate))
            self._known[rate] = {name: self._throughput(run, name) for name in self._shares}
            self._inside = (run.get(f"{BACKLOG}.jobs") or 0.0) / self._users
            if self._inside < _FEW_INSIDE and any(
                isinstance(each, ir.Interarrival) for each in self._sources
            ):
                # Just past the point where a queue grows for ever, the crowd's rate is the one kept up.
                with suppress(OverloadError):
                    run = self._run(opened(self._model, rate / self._rate))
                    self._known[rate] = {name: run.metrics[f"{name}.throughput"] for name in self._shares}
        return self._known[rate]

    def _run(self, model: ir.Model) -> Result:
        self.last = self._measure(model)
        if self.last.status == "interrupted":
            raise _Interrupted
        return self.last

    def _throughput(self, run: Result, workload: str) -> Metric:
        classes = range(len(self._model.workload_named[workload].classes))
        names = [f"{BACKLOG}.{class_name(self._model, workload, at)}.throughput" for at in classes]
        return added([run.metrics[name] for name in names if name in run.metrics])
