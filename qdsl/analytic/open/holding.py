"""How variable the stream of jobs is that leaves a full pool.

Each part of the subnetwork counts as much as it holds the throughput back: for a pool of one, that is
the variability of the whole holding time; for a large one, that of the work at its bottleneck.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from qdsl import ir
from qdsl.analytic.parts import Call
from qdsl.analytic.structure import Structure
from qdsl.ir import moments
from qdsl.ir.flows import block_runs, fixed_point, stage_visits

# A mean and a second moment.
Moments = tuple[float, float]


class WeightedTime:
    """The moments of the time through some steps, with each call's service weighed.

    Every other time has the weight `rest`. A hold of a pool that is in `weights` passes its weight on
    to all that is inside it.
    """

    def __init__(self, structure: Structure, weights: Mapping[Call, float]) -> None:
        self.structure, self.weights = structure, weights

    def block(self, steps: ir.Steps, rest: float) -> Moments:
        mean = second = 0.0
        for step in steps:
            own_mean, own_second = self._step(step, rest)
            mean, second = mean + own_mean, second + own_second + 2 * mean * own_mean
        return mean, second

    def _step(self, step: ir.Step, rest: float) -> Moments:
        calls = self.structure.calls_of(step)
        if isinstance(step, ir.Wait):
            return _weighed((moments.mean(step.time), moments.moment(step.time, 2)), rest)
        if isinstance(step, ir.Visit):
            return _repeated(_mixed([(call.share, self._call(call, rest)) for call in calls]), step.times)
        if isinstance(step, ir.Repeat):
            return _repeated(self.block(step.steps, rest), step.count)
        if isinstance(step, ir.Hold):
            return self.block(step.steps, self.weights.get(calls[0], rest) if calls else rest)
        if isinstance(step, ir.Route):
            return self._route(step, rest)
        if isinstance(step, ir.Choose):
            return _mixed([(runs, self.block(block, rest)) for block, runs in block_runs(step) if runs])
        # The last of several times is about as variable as the longest one, on a mean that is larger.
        ways = [self._call(call, rest) for call in calls] + [
            self.block(block, rest) for block, _ in block_runs(step)
        ]
        mean, second = max(ways, default=(0.0, 0.0))
        return 1.5 * mean, second + 1.25 * mean**2

    def _call(self, call: Call, rest: float) -> Moments:
        return _weighed((call.mean, call.second), self.weights.get(call, rest))

    def _route(self, route: ir.Route, rest: float) -> Moments:
        stages = [self.block(stage.steps, rest) for stage in route.stages]
        moves = [(i, j, chance) for i, stage in enumerate(route.stages) for j, chance in stage.next]
        ahead = fixed_point(moves, [mean for mean, _ in stages])
        each = zip(stage_visits(route), stages, ahead, strict=True)
        return ahead[0], sum(
            visits * (second + 2 * mean * (left - mean)) for visits, (mean, second), left in each if visits
        )


def _weighed(time: Moments, weight: float) -> Moments:
    return (weight * time[0], weight**2 * time[1]) if weight else (0.0, 0.0)


def _mixed(ways: list[tuple[float, Moments]]) -> Moments:
    return sum(share * mean for share, (mean, _) in ways), sum(share * second for share, (_, second) in ways)


def _repeated(once: Moments, count: ir.Value) -> Moments:
    runs = moments.mean_count(count)
    if runs == 0 or once[0] == 0:
        return 0.0, 0.0
    pairs = moments.count_moment2(count) - runs
    return runs * once[0], runs * once[1] + pairs * once[0] ** 2 if pairs < math.inf else math.inf
