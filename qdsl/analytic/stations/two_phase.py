"""A queue with two-phase gaps and two-phase work, as a chain of levels (Neuts).

A level is a number of jobs; within it, the state is how many of those in service are in their second
phase, and the phase of the next arrival. Each level costs one small linear solve, and an endless
tail is summed whole, by Latouche and Ramaswami's logarithmic reduction.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from qdsl.analytic.stations.birth_death import Occupancy, Queue
from qdsl.analytic.stations.phases import Phases
from qdsl.ir.arithmetic import Floats

MOST_IN_SERVICE = 40
MOST_LEVELS = 1500


class _Levels:
    """The rates up from, within and down from each level."""

    def __init__(self, queue: Queue, gaps: Phases | None, work: Phases, last: int, endless: bool) -> None:
        self.queue, self.work, self.last, self.endless = queue, work, last, endless
        self.most = int(min(queue.in_service, last + 2))
        self.speeds = queue.work_rates(np.arange(1.0, last + 3)) / queue.mean
        self.arriving, self.between = _arrivals(gaps, queue.arrivals)
        self.blocks = lru_cache(maxsize=None)(self._blocks)

    def up(self, jobs: int) -> Floats:
        return self.blocks(min(jobs, self.most + 1))[0]

    def down(self, jobs: int) -> Floats:
        _, _, ending, staying = self.blocks(min(jobs, self.most + 1))
        served = self.speeds[jobs - 1] * ending
        if jobs > self.most:
            served += (jobs - self.most) * self.queue.abandon_rate * staying
        return np.asarray(served)

    def within(self, jobs: int) -> Floats:
        up, moving, _, _ = self.blocks(min(jobs, self.most + 1))
        size = len(up) // len(self.between)
        rates = _kron(np.eye(size), self.between)
        if jobs:
            rates += self.speeds[jobs - 1] * moving
        if jobs == self.last and not self.endless:
            rates += _kron(np.eye(size), self.arriving)
        return rates - max(0, jobs - self.most) * self.queue.abandon_rate * np.eye(len(up))

    def _blocks(self, jobs: int) -> tuple[Floats, Floats, Floats, Floats]:
        serving, work, same = min(jobs, self.most), self.work, np.eye(len(self.between))
        later = np.arange(serving + 1.0)
        first, second = (
            (serving - later) * work.rates[0] / max(serving, 1),
            later * work.rates[1] / max(serving, 1),
        )
        moving = np.diag(first[:-1] * work.onward, 1) - np.diag(first + second)
        ending = (np.diag(first * (1 - work.onward)) + np.diag(second[1:], -1))[:, :serving]
        if jobs > self.most:
            ending = ending @ self._starting(serving - 1)
        joining = self._starting(serving) if jobs < self.most else np.eye(serving + 1)
        return (
            _kron(joining, self.arriving),
            _kron(moving, same),
            _kron(ending, same),
            np.eye(len(same) * (serving + 1)),
        )

    def _starting(self, serving: int) -> Floats:
        shape = serving + 1, serving + 2
        return np.eye(*shape) * (1 - self.work.second) + np.eye(*shape, 1) * self.work.second


def phased_occupancy(queue: Queue, gaps: Phases | None, work: Phases, levels: int) -> Occupancy:
    """The steady state. Levels past `levels` are summed if they are all alike, and else cut off."""
    full = queue.in_service + queue.places
    endless = full == math.inf and queue.patience is None and queue.node is None
    last = int(queue.in_service) + 1 if endless else int(min(levels, full))
    chain = _Levels(queue, gaps, work, last, endless)
    onward = chain.within(last)
    if endless:
        onward = onward + chain.up(last) @ _first_passage(chain.up(last), onward, chain.down(last + 1))
        tail = chain.up(last) @ np.linalg.inv(-onward)
    ratios = []
    for jobs in range(last - 1, -1, -1):
        ratios.append(chain.up(jobs) @ np.linalg.inv(-onward))
        onward = chain.within(jobs) + ratios[-1] @ chain.down(jobs + 1)
    row = np.ones(1) if gaps is None else np.array([onward[1, 0], onward[0, 1]])
    rows, logs = [row / row.sum()], [0.0]
    for ratio in reversed(ratios):
        row = np.maximum(rows[-1] @ ratio, 1e-300)
        rows.append(row / row.sum())
        logs.append(logs[-1] + math.log(row.sum()))
    beyond = 0.0
    if endless:
        summed = np.linalg.inv(np.eye(len(tail)) - tail)
        rows[-1] = rows[-1] @ summed
        beyond = float((rows[-1] @ tail @ summed).sum())
    scales = np.exp(np.array(logs) - max(logs))
    by_gap = scales[:, np.newaxis] * [row.reshape(-1, len(chain.between)).sum(axis=0) for row in rows]
    chances, seen = by_gap.sum(axis=1), by_gap @ chain.arriving.sum(axis=1)
    seen /= seen.sum()
    dropped = float(seen[-1]) if last == full else 0.0
    delayed = max(0.0, float(seen[chain.most :].sum()) - dropped)
    return Occupancy(chances / chances.sum(), beyond * float(scales[-1] / chances.sum()), dropped, delayed)


def _arrivals(gaps: Phases | None, rate: float) -> tuple[Floats, Floats]:
    """The changes of the gap's phase with an arrival, and without one."""
    if gaps is None:
        return np.array([[rate]]), np.array([[-rate]])
    first, second = gaps.rates
    between = rate * np.array([[-first, first * gaps.onward], [0.0, -second]])
    return np.outer(-between.sum(axis=1), [1 - gaps.second, gaps.second]), between


def _first_passage(up: Floats, within: Floats, down: Floats) -> Floats:
    """The state in which the level below is first reached."""
    rising, falling = np.linalg.solve(-within, up), np.linalg.solve(-within, down)
    passage, away = falling, rising
    for _ in range(64):
        returns = np.linalg.inv(np.eye(len(up)) - rising @ falling - falling @ rising)
        rising, falling = returns @ rising @ rising, returns @ falling @ falling
        passage, away = passage + away @ falling, away @ rising
        if away.max() < 1e-15:
            break
    return np.asarray(passage / passage.sum(axis=1, keepdims=True))


def _kron(outer: Floats, inner: Floats) -> Floats:
    return outer * inner[0, 0] if len(inner) == 1 else np.kron(outer, inner).astype(np.float64)
