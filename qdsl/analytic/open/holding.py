"""How variable the stream of jobs is that leaves a full pool.

Each part of the subnetwork counts as much as it holds the throughput back: for a pool of one, that is
the variability of the whole holding time; for a large one, that of the work at its bottleneck.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from qdsl import ir
from qdsl.analytic.closed.convolution import solve_exactly
from qdsl.analytic.open.subnetwork import Part, Subnetwork
from qdsl.analytic.parts import Call
from qdsl.analytic.stations.traffic import Traffic
from qdsl.analytic.structure import Structure
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats
from qdsl.ir.flows import block_runs, solve_linear, stage_visits

# A mean and a second moment.
Moments = tuple[float, float]


def leaving_scv(structure: Structure, inner: Subnetwork, traffic: Sequence[Traffic]) -> float:
    size = len(inner.throughputs)
    weights, rest = _weights(inner, size)
    weighted = WeightedTime(structure, weights)
    times = [
        (share, weighted.block(call.step.steps, rest))
        for share, call in traffic[inner.pool.index].mix
        if isinstance(call.step, ir.Hold)
    ]
    mean, second = (sum(share * time[order] for share, time in times) for order in (0, 1))
    # Outsiders hold the pool back only as far as holders wait for them.
    noise = sum(
        growth**2 * _outside_noise(inner, part, traffic[part.station.index])
        for part, growth in zip(inner.parts, _growth(inner, size)[1].tolist(), strict=True)
    )
    return max(0.0, second / mean**2 - 1) + float(noise) if mean else 1.0


def _outside_noise(inner: Subnetwork, part: Part, traffic: Traffic) -> float:
    """What the work of outsiders adds to the scv of the holders' work at a part that they saturate."""
    center = part.center
    if not center.open_load or part.station.is_pool:
        return 0.0
    pairs = zip(part.station.calls, traffic.rates, strict=True)
    second = sum(
        rate * min(call.second, 1e4 * call.mean**2) for call, rate in pairs if call not in inner.inside
    )
    return min(second / center.spare_rate / (center.demands[0] * center.members), 100.0)


def _growth(inner: Subnetwork, size: int) -> Floats:
    """The elasticity of the throughput in each part's demand, which is the growth of that part's queue.

    The second row is the part of it that comes from waiting.
    """
    work = np.array([center.demands[0] * center.members for center in inner.centers])
    growth = np.zeros((2, len(work)))
    for holders, sign in ((size, 1), (size - 1, -1)):
        if holders and inner.parts and inner.delay < math.inf:
            rate, by_part = solve_exactly(inner.centers, (inner.delay,), (holders,))
            growth += sign * rate[0] * work * np.array([by_part[:, 0, :2].sum(axis=1), by_part[:, 0, 1]])
    return np.clip(growth, 0.0, 1.0)


def _weights(inner: Subnetwork, size: int) -> tuple[dict[Call, float], float]:
    """How much a unit of each call's time holds the throughput back, and a unit of any other time."""
    weights: dict[Call, float] = {}
    growth = _growth(inner, size)[0]
    for part, share in zip(inner.parts, growth.tolist(), strict=True):
        own = share / (part.center.demands[0] * part.center.members)
        if nested := part.inner:
            most, each = min(size, len(nested.throughputs)), own / float(nested.throughputs[0])
            within, rest = _weights(nested, most)
            weights |= {call: each * weight for call, weight in within.items() if call in inner.inside}
            own = each * rest
        weights |= dict.fromkeys(part.visits, own)
    return weights, max(0.0, 1 - float(growth.sum())) / inner.delay if inner.delay else 0.0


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
        ahead = solve_linear(moves, [mean for mean, _ in stages])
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
