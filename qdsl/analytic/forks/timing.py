"""The law of the time that some steps take, from the mean waits at their stations.

Successive steps are taken as independent. Branches are not: they queue behind the same earlier jobs. So
the time to their join mixes that of independent branches with that of branches in lockstep.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import reduce

from qdsl import ir
from qdsl.analytic.forks.combine import (
    add,
    gamma_like,
    kth_in_lockstep,
    kth_of,
    mean_cut,
    mix,
    queue_wait,
    stretched,
)
from qdsl.analytic.forks.crowds import Crowds
from qdsl.analytic.forks.durations import INSTANT, Duration, duration_of
from qdsl.analytic.forks.joins import fork_duration
from qdsl.analytic.forks.rivals import SHARING, first_always_wins, in_one_line, slowed_alike
from qdsl.analytic.forks.siblings import sibling_waits
from qdsl.analytic.method import Outcome
from qdsl.analytic.parts import Call, Station
from qdsl.ir import moments
from qdsl.ir.flows import block_runs, flows, solve_linear
from qdsl.ir.values import ONE


class Timing:
    """Durations for one set of outcomes. With none, they are those of an empty system."""

    def __init__(self, crowds: Crowds, outcomes: Sequence[Outcome] | None) -> None:
        self.crowds, self.structure, self.outcomes = crowds, crowds.structure, outcomes
        self._known: dict[int, Duration] = {}
        self._waits: dict[tuple[Station, float, float], Duration] = {}
        self.quiet = self if outcomes is None else Timing(crowds, None)

    def block(self, steps: ir.Steps) -> Duration:
        delays = [self._delay(step) for step in steps]
        parts = [self.step(step) for step, delay in zip(steps, delays, strict=True) if delay is None]
        if times := [delay for delay in delays if delay is not None]:
            parts.append(duration_of(moments.total(times)))
        return reduce(add, parts, INSTANT)

    def step(self, step: ir.Step) -> Duration:
        if id(step) not in self._known:
            self._known[id(step)] = self._step(step)
        return self._known[id(step)]

    def service(self, call: Call) -> Duration:
        service = duration_of(call.time)
        if self.outcomes is None or math.isclose(self.outcomes[call.index].service, call.mean):
            return service
        return service.with_mean(self.outcomes[call.index].service).approximate()

    def wait(self, call: Call) -> Duration:
        """The wait before service; under sharing, a wait of the same mean."""
        if self.outcomes is None or call.station.servers == math.inf:
            return INSTANT
        outcome, crowd = self.outcomes[call.index], self.crowds.at(call.station)
        chance = max(outcome.delayed or crowd.delayed, min(0.5, outcome.wait / crowd.mean))
        if (key := (call.station, chance, outcome.wait)) not in self._waits:
            self._waits[key] = queue_wait(crowd.service, chance, outcome.wait).approximate()
        return self._waits[key]

    def sojourn(self, call: Call) -> Duration:
        service, wait = self.service(call), self.wait(call)
        if call.station.discipline in SHARING and wait.mean and service.mean:
            return stretched(service, wait.chance, wait.mean)
        return add(service, wait)

    def _delay(self, step: ir.Step) -> ir.Value | None:
        """The time of a step that is one draw, whatever the load."""
        if isinstance(step, ir.Wait):
            return step.time
        calls = self.structure.calls_of(step)
        if isinstance(step, ir.Visit) and step.times == ONE and calls:
            station = calls[0].station
            return calls[0].time if station.servers == math.inf and not station.features else None
        return None

    def _step(self, step: ir.Step) -> Duration:
        calls = self.structure.calls_of(step)
        match step:
            case ir.Wait():
                return duration_of(step.time)
            case ir.Visit():
                return _repeated(mix([(call.share, self.sojourn(call)) for call in calls]), step.times)
            case ir.Repeat():
                return _repeated(self.block(step.steps), step.count)
            case ir.Choose():
                return mix([(chance, self.block(block)) for block, chance in block_runs(step) if chance])
            case ir.Route():
                return self._route(step)
            case ir.Hold():
                return add(
                    mix([(call.share, self._admission(call)) for call in calls]), self.block(step.steps)
                )
            case ir.Fork():
                return fork_duration(self, step, calls) if calls else INSTANT
        assert isinstance(step, ir.Parallel)
        branches = [self.block(branch) for branch in step.branches]
        if first_always_wins(self.structure, step):
            return branches[0].approximate()
        if self.outcomes is not None and (rivals := slowed_alike(self.structure, step)):
            return self._slowed_alike(step, rivals, self.outcomes)
        together = self._lockstep(step, branches)
        apart = kth_of(branches, step.join)
        return (
            mix([(1 - together, apart), (together, kth_in_lockstep(branches, step.join))])
            if together
            else apart
        )

    def _slowed_alike(
        self, step: ir.Parallel, calls: Sequence[Call], outcomes: Sequence[Outcome]
    ) -> Duration:
        """The race of an empty system, which other jobs delay as a whole."""
        crowd, quiet = self.crowds.at(calls[0].station), self.quiet.step(step)
        if not quiet.mean:
            return quiet.approximate()
        services = [self.quiet.block(branch) for branch in step.branches]
        runs = {call: each.mean / (call.mean or 1.0) for call, each in zip(calls, services, strict=True)}
        share = quiet.mean / sum(each.mean for each in services)
        service = share * sum(runs[call] * outcomes[call.index].service for call in calls)
        waits = sum(runs[call] * outcomes[call.index].wait for call in calls)
        if crowd.station.discipline not in SHARING:
            return add(
                quiet.with_mean(service), self.wait(calls[-1]).with_mean(waits / len(calls))
            ).approximate()
        # Siblings that share a server delay the join by the work that they do until then.
        extras = dict(zip(crowd.station.calls, sibling_waits(self.structure, crowd), strict=True))
        own = min(waits, sum(runs[call] * extras[call].siblings for call in calls))
        overlap = sum(itertools.starmap(mean_cut, itertools.permutations(services, 2)))
        done = sum(map(mean_cut, services, self.quiet.limits(step)))
        body = quiet.with_mean(service + (own * max(0.0, done - quiet.mean) / overlap if overlap else 0.0))
        others = share * (waits - own)
        return stretched(body, max(crowd.delayed, 0.01), others) if others > 0 else body.approximate()

    def limits(self, step: ir.Parallel) -> list[Duration | None]:
        """For each branch, the time after which the others alone make the join, if they can."""
        times = [self.block(branch) for branch in step.branches]
        return [
            kth_of(times[:index] + times[index + 1 :], step.join) if step.join < len(times) else None
            for index in range(len(times))
        ]

    def _admission(self, call: Call) -> Duration:
        wait = 0.0 if self.outcomes is None else self.outcomes[call.index].wait
        assert isinstance(call.step, ir.Hold)
        chance = (self.outcomes and self.outcomes[call.index].delayed) or 0.5
        return mix([(chance, gamma_like(wait / chance, 1.0))]).approximate()

    def _route(self, route: ir.Route) -> Duration:
        stages = [self.block(stage.steps) for stage in route.stages]
        moves = [(i, j, chance) for i, stage in enumerate(route.stages) for j, chance in stage.next]
        means = solve_linear(moves, [stage.mean for stage in stages])
        squares = [
            stage.variance + stage.mean * (2 * mean - stage.mean)
            for stage, mean in zip(stages, means, strict=True)
        ]
        return (
            gamma_like(means[0], solve_linear(moves, squares)[0] / means[0] ** 2 - 1) if means[0] else INSTANT
        )

    def _lockstep(self, step: ir.Parallel, branches: Sequence[Duration]) -> float:
        """The weight of lockstep. For two M/M/1 queues it is load / 4, which gives their true mean."""
        if self.outcomes is None or len(branches) < 2:
            return 0.0
        if in_one_line(self.structure, step) and sum(len(branch) > 1 for branch in step.branches) < 2:
            return 1.0
        ties = []
        for branch in step.branches:
            waits = tied = 0.0
            for flow in flows(branch):
                for call in self.structure.calls_of(flow.step):
                    share = 1.0 if isinstance(flow.step, ir.Fork) else call.share
                    wait = flow.executions * share * self.outcomes[call.index].wait
                    waits += wait
                    tied += wait * self.crowds.tie(call, step) if wait else 0.0
            ties.append(
                math.sqrt(tied / (waits + math.sqrt(self.quiet.block(branch).variance))) if tied else 0.0
            )
        pairs = [first * second for first, second in itertools.combinations(ties, 2)]
        return min(1.0, sum(pairs) / len(pairs))


def _repeated(once: Duration, count: ir.Value) -> Duration:
    runs = moments.mean_count(count)
    if not once.mean or not runs:
        return INSTANT
    if isinstance(count, ir.Const) and runs <= 4:
        whole = [once] * int(runs)
        return reduce(add, [*whole, mix([(runs - len(whole), once)])])
    scv = once.scv / runs + moments.count_moment2(count) / runs**2 - 1
    return gamma_like(runs * once.mean, scv)
