"""Which calls follow which in the life of one job, how often, and how much later.

Only near neighbours are paired, so the cost stays linear in the steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.analytic.parts import Call, Chain
from qdsl.analytic.structure import Structure
from qdsl.ir import moments
from qdsl.ir.flows import block_runs

_NEIGHBOURS = 16
_MOST_STAGES = 60
_MOST_SCV = 100.0


class Succession(NamedTuple):
    """Per job, `later` is made `pairs` times after an `earlier`.

    `gap` is the mean of the times in between, but for those at the later call's own station. `chance`
    is that of a later call having at least one such earlier one.
    """

    earlier: Call
    later: Call
    pairs: float
    gap: float
    chance: float


class _Item(NamedTuple):
    """A call or a delay, with its count, its whole time and its chance in one run of a block."""

    call: Call | None
    runs: float
    time: float
    chance: float = 1.0


def successions(structure: Structure, chain: Chain, times: Sequence[float]) -> list[Succession]:
    """`times[call.index]` is what one call adds to a gap."""
    finder = _Finder(structure, times, moments.mean)
    finder.block(chain.steps, 1.0)
    return finder.found


def jitters(structure: Structure, chain: Chain, variances: Sequence[float]) -> dict[Call, float]:
    """The standard deviation of the time from a job's arrival to each of its first calls."""
    finder = _Finder(
        structure, variances, lambda time: min(moments.scv(time), _MOST_SCV) * moments.mean(time) ** 2
    )
    return {call: math.sqrt(gap) for call, _, gap in _heads(finder.block(chain.steps, 1.0))}


def _heads(items: list[_Item]) -> Iterable[tuple[Call, float, float]]:
    """The first calls of a block, each with the time before it."""
    for position, (call, runs, *_) in enumerate(items[: 2 * _NEIGHBOURS]):
        if call:
            yield call, runs, _elsewhere(items[:position], call)


def _elsewhere(items: list[_Item], later: Call) -> float:
    return sum(time for call, _, time, _ in items if call is None or call.station is not later.station)


def _scaled(items: list[_Item], factor: float) -> list[_Item]:
    return [
        _Item(
            call, runs * factor, time * factor, chance * factor if factor < 1 else 1 - (1 - chance) ** factor
        )
        for call, runs, time, chance in items
    ]


class _Finder:
    def __init__(
        self, structure: Structure, times: Sequence[float], delay: Callable[[ir.Value], float]
    ) -> None:
        self.structure, self.times, self.delay = structure, times, delay
        self.found: list[Succession] = []

    def block(self, steps: ir.Steps, runs: float) -> list[_Item]:
        items: list[_Item] = []
        for step in steps:
            following = self._step(step, runs)
            self._pair(items, following, runs)
            items += following
        return items

    def _pair(
        self,
        first: list[_Item],
        second: list[_Item],
        runs: float,
        between: Sequence[tuple[float, list[_Item]]] = (),
        follows: float = 1.0,
    ) -> None:
        """The share of the runs of `second` that `follows` a run of `first` may be less than all."""
        for later, count, gap in _heads(second):
            gap += sum(share * _elsewhere(items, later) for share, items in between)
            for earlier, before, time, chance in reversed(first[-_NEIGHBOURS:]):
                if earlier:
                    self.found.append(
                        Succession(earlier, later, runs * before * count, gap, follows * chance)
                    )
                if earlier is None or earlier.station is not later.station:
                    gap += time

    def _step(self, step: ir.Step, runs: float) -> list[_Item]:
        if isinstance(step, ir.Wait):
            return [_Item(None, 1.0, self.delay(step.time))]
        if isinstance(step, ir.Route):
            return self._route(step, runs)
        items = [
            _Item(call, call.share, call.share * self.times[call.index], min(1.0, call.share))
            for call in self.structure.calls_of(step)
        ]
        if isinstance(step, ir.Fork):
            return [_Item(call, count, time / count) for call, count, time, _ in items]
        if isinstance(step, ir.Visit):
            return self._loop(items, step.times, runs)
        if isinstance(step, ir.Repeat):
            return self._loop(self.block(step.steps, runs * moments.mean_count(step.count)), step.count, runs)
        inside = [
            item
            for block, share in block_runs(step)
            if share
            for item in _scaled(self.block(block, runs * share), share)
        ]
        self._pair(items, inside, runs)
        return items + inside

    def _loop(self, body: list[_Item], count: ir.Value, runs: float) -> list[_Item]:
        mean = moments.mean_count(count)
        if (
            count != ir.Const(1.0)
            and (pairs := min(moments.count_moment2(count) - mean, 1e6 * mean**2) / 2) > 1e-12
        ):
            # Two runs of a fixed count lie a third of it apart; of a geometric count, all of it.
            apart = max(0.0, 4 / 3 * pairs / mean - 2 / 3) if isinstance(count, ir.Const) else pairs / mean
            self._pair(
                body,
                body,
                runs * pairs,
                [(apart / 2 if isinstance(count, ir.Const) else apart, body[:_MOST_STAGES])],
                1 - 1 / mean if mean > 1 else min(0.5, pairs / mean),
            )
        return _scaled(body, mean)

    def _route(self, route: ir.Route, runs: float) -> list[_Item]:
        visits = [share for _, share in block_runs(route)]
        stages = [
            self.block(stage.steps, runs * share) if share else []
            for stage, share in zip(route.stages, visits, strict=True)
        ]
        moves = [(i, j, chance) for i, stage in enumerate(route.stages) for j, chance in stage.next if chance]
        if len(stages) > _MOST_STAGES:
            for i, j, chance in moves:
                self._pair(stages[i], stages[j], runs * visits[i] * chance, (), chance)
        else:
            step = np.zeros((len(stages), len(stages)))
            for i, j, chance in moves:
                step[i, j] += chance
            later = step @ np.linalg.inv(np.eye(len(stages)) - step)
            for i, j in zip(*np.nonzero(later > 1e-9), strict=True):
                passed = (later[i] * later[:, j] / later[i, j]).tolist()
                self._pair(
                    stages[i],
                    stages[j],
                    runs * visits[i] * float(later[i, j]),
                    list(zip(passed, stages, strict=True)),
                    min(1.0, visits[i] * float(later[i, j] / (1 + later[i, i])) / max(visits[j], 1e-300)),
                )
        return [item for stage, share in zip(stages, visits, strict=True) for item in _scaled(stage, share)]
