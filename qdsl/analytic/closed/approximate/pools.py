"""Pools in closed and mixed models.

A pool is a queue whose service time is the time inside the hold, which the nodes there give in the same
fixed point. How that time grows with the holders comes from the flow-equivalent of what is inside. A
job that had to wait for a full pool replaces a holder, so it meets one job fewer inside.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qdsl import ir
from qdsl.analytic.closed.approximate.curves import finite_source_curve, job_variances, source_of
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.analytic.closed.convolution import solve_exactly
from qdsl.analytic.closed.shedding import Shedding
from qdsl.analytic.method import Join, Outcome
from qdsl.analytic.open.holders import slots
from qdsl.analytic.open.holding import WeightedTime
from qdsl.analytic.open.subnetwork import Subnetwork, subnetworks
from qdsl.analytic.parts import Station
from qdsl.analytic.passage import Walk
from qdsl.ir.arithmetic import Floats

_MOST_SCV = 20.0
# How far the flow-equivalent of a full pool is trusted when what is inside has no product form.
_TRUST_WITHOUT_PRODUCT_FORM = 0.65


class Pool:
    """`rates` are the holds ended per unit of time with 1, 2, ... holders, whose streams are `inside`."""

    def __init__(self, streams: Streams, inner: Subnetwork, state: State, room: float) -> None:
        self.streams, self.station, self.span, self.slots = (
            streams,
            inner.pool,
            streams.span[inner.pool],
            room,
        )
        self.rates = np.maximum(inner.throughputs, 1e-200)
        steps = [call.step for call in self.station.calls]
        self._within = np.array(
            [[any(step is own for step in calls[0].within) for calls in streams.calls] for own in steps]
        )
        self.inside = np.asarray(self._within.any(axis=0))
        self._fixed, self._weights = np.zeros(len(steps)), np.zeros(self._within.shape)
        source = source_of(streams, state, self.span, job_variances(streams, state) * ~self.inside)
        product_form = all(part.station.product_form for part in inner.parts)
        self._trust = inner.is_private * (1.0 if product_form else _TRUST_WITHOUT_PRODUCT_FORM)
        self.can_fill = inner.whole and source.most + 1 > room
        self.curve = finite_source_curve(self.rates, room, room, source) if self.can_fill else None
        self.one_holder = _spread_of_last_holder(streams, inner) if self.can_fill else np.zeros(len(streams))
        timing = WeightedTime(streams.structure, {})
        times = np.array([timing.block(step.steps, 1.0) for step in steps if isinstance(step, ir.Hold)])
        mean, second = _mean_over(
            times.T, state.throughputs[streams.owner[self.span]] * streams.visits[self.span]
        )
        self._unhindered, self.admitted, self._full = mean, 1.0, 0.0
        self._scv = min(second / mean**2 - 1, _MOST_SCV) if mean else 1.0

    def follow(self, walk: Walk, time: Floats) -> None:
        """Make `held` agree with the steps, given the time of each stream that they were walked with."""
        streams = self.streams
        visits = streams.visits * streams.copies
        for row, call in enumerate(self.station.calls):
            holds = sum(visits[streams.of_call[each.index]] for each in streams.structure.calls_of(call.step))
            self._weights[row] = self._within[row] * visits * streams.critical / max(holds, 1e-300)
            spent = walk.held[call.index].spent * walk.outcomes[call.index].completed
            self._fixed[row] = spent - self._weights[row] @ time

    def held(self, time: Floats) -> Floats:
        """How long an arrival holds the pool, for each of its streams."""
        return np.maximum(self._fixed + self._weights @ time, 0)

    def turned_away(self, shedding: Shedding) -> None:
        self.admitted, self._full = 1 - shedding.dropped - shedding.abandoned, shedding.full

    def full(self, found: Floats) -> float:
        """The chance that a job which gets the pool had found it full."""
        if self.station.sheds:
            return max(0.0, 1 - (1 - self._full) / max(self.admitted, 1e-300))
        return float(np.interp(found.mean(), self.curve.found, self.curve.full)) if self.curve else 0.0

    def confine(self, state: State, time: Floats, queueing: Floats) -> None:
        """Draw the `queueing` part of the times inside towards the flow-equivalent's, the more so the fuller.

        Near a full pool the mean value equations magnify small errors, and the flow-equivalent does not.
        """
        if self.curve is None or not self._trust:
            return
        rates = (
            state.throughputs[self.streams.owner[self.span]] * self.streams.visits[self.span] * self.admitted
        )
        holding, waited = (_mean_over(each, rates) for each in (self.held(time), self._weights @ queueing))
        busy = state.busy[self.span].sum()
        equivalent = np.interp(state.found[self.span].mean(), self.curve.found, self.curve.serving)
        if self.station.sheds:
            equivalent = np.interp(busy, self.curve.busy, self.curve.serving) * self.admitted
        trust = self._trust * math.sqrt(min(1, 2 * self.full(state.found[self.span])))
        change = np.clip((equivalent - holding) / max(waited, 1e-9 * holding, 1e-300), -0.7, 0.5)
        time += self.inside * queueing * trust * change

    def waits(self, state: State, held: Floats) -> Floats:
        found, owner = state.found[self.span], self.streams.owner[self.span]
        if self.curve is None:
            return np.zeros(len(found))
        holding = max(
            float(_mean_over(held, state.throughputs[owner] * self.streams.visits[self.span])), 1e-300
        )
        serving, lost = self.curve.times(found)
        # The holder that leaves next has only its residual time to go, if the job was away long enough.
        excess = (self._scv - 1) / 2 * min(1.0, self._unhindered / holding) * holding / self.slots
        away = np.where(self.streams.closed[self.span], self.streams.pauses[owner], 1e100)
        residual = (
            excess * away / (away + holding / self.slots + excess) / self.slots ** (0.25 * (excess > 0))
        )
        return np.asarray(np.maximum(holding * lost / serving + self.full(found) * residual, 0))


def pools_of(streams: Streams, state: State, outcomes: Sequence[Outcome], join: Join | None) -> list[Pool]:
    """The pools that are used, each after those that are held inside it."""
    structure = streams.structure
    rates = streams.call_visits * (state.throughputs[streams.owner] * streams.copies)[streams.of_call]
    inners: dict[Station, Subnetwork] = subnetworks(structure, rates.tolist(), outcomes, join)
    rooms = {pool: slots(pool, rates.tolist()) for pool in inners}
    return [
        Pool(streams, inner, state, rooms[pool]) for pool, inner in inners.items() if rooms[pool] < math.inf
    ]


def _mean_over(values: Floats, rates: Floats) -> Floats:
    return np.asarray(np.average(values, axis=-1, weights=rates + 1e-300))


def _spread_of_last_holder(streams: Streams, inner: Subnetwork) -> Floats:
    """For each stream, how many jobs the last holder of a full pool adds to one copy of its station."""
    spread, holders = np.zeros(len(streams)), len(inner.throughputs)
    if inner.parts and inner.delay < math.inf:
        demands = np.array([center.demands[0] for center in inner.centers])
        for count, sign in ((holders, 1), (holders - 1, -1)):
            if count:
                solved = solve_exactly(inner.centers, (inner.delay,), (count,))
                jobs = solved.throughputs[0] * demands * solved.times[:, 0, :2].sum(axis=1)
                for part, added in zip(inner.parts, jobs, strict=True):
                    spread[streams.span[part.station]] += sign * added
    return spread
