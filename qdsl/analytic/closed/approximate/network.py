"""The mean value equations of a whole network at one population."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from qdsl.analytic.closed.approximate.iteration import fixed_point
from qdsl.analytic.closed.approximate.sight import Changes, Sight, Spacing
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.ir.arithmetic import Floats

if TYPE_CHECKING:
    from qdsl.analytic.closed.approximate.nodes import NodeModel
    from qdsl.analytic.closed.approximate.ordered import OrderedNodes
    from qdsl.analytic.closed.approximate.pools import Pool

# An open job's time is cut off at this many service times, so that an overload still settles, and shows.
LONGEST_OPEN_STAY = 1e7


@dataclass
class Network:
    """The arrays are by stream.

    A stream at a single product-form server is `simple`. One that is neither that nor in any of the
    models takes its `fixed` time. `limit` is the most servers that can be busy at its station.
    """

    streams: Streams
    simple: Floats
    fixed: Floats
    limit: Floats
    nodes: Sequence[NodeModel] = ()
    ordered: OrderedNodes | None = None
    pools: Sequence[Pool] = ()
    spacings: Sequence[Spacing] = ()
    _levels: _Levels = field(init=False)

    def __post_init__(self) -> None:
        self._levels = _Levels(self.streams)

    def solve(self, users: Floats, changes: Changes | None, start: Floats) -> State | None:
        """The state that reproduces itself, found from a guess at the times; None if there is none."""
        sight, streams = Sight(self.streams, users, changes, self.spacings), self.streams
        # Times may be 0, so the iteration runs on the logarithm of each plus a typical one.
        typical = streams.at_station(streams.mean + self._held(start)) / streams.at_station(
            np.ones(len(streams))
        )
        typical = np.maximum(0.01 * typical, 1e-100)
        longest = np.where(
            streams.closed, np.inf, 100 * typical * LONGEST_OPEN_STAY * np.maximum(1, users.sum() / 1e3)
        )

        def update(point: Floats) -> Floats:
            time = self._times(sight, self.state(sight, np.maximum(np.exp(point) - typical, 0)))
            return np.asarray(np.log(np.minimum(time, longest) + typical))

        solved = fixed_point(update, np.log(start + typical))
        if solved is None:
            return None
        return self.state(
            sight, self._times(sight, self.state(sight, np.maximum(np.exp(solved) - typical, 0)))
        )

    def state(self, sight: Sight, time: Floats) -> State:
        """Little's law, for the whole network and for each station."""
        streams = self.streams
        cycles = streams.pauses + streams.by_owner(streams.visits * streams.critical * time)
        throughputs = sight.users / np.maximum(cycles, 1e-300)
        throughputs[-1] = 1.0
        rates, held = throughputs[streams.owner] * streams.visits, self._held(time)
        jobs, busy = rates * (time + held), rates * (streams.mean + held)
        return State(sight.users, throughputs, time, jobs, busy, sight.found(jobs, busy))

    def _held(self, time: Floats) -> Floats | float:
        if not self.pools:
            return 0.0
        held = np.zeros(len(time))
        for pool in self.pools:
            held[pool.span] = pool.held(time)
        return held

    def _times(self, sight: Sight, state: State) -> Floats:
        streams = self.streams
        visible = self._hide_holders(state)
        time = np.where(self.simple, streams.mean * (1 + state.found), self.fixed)
        for node in self.nodes:
            time[streams.span[node.station]] = node.times(state)
        if self.ordered:
            own = self.ordered.own
            time[own] = streams.mean[own] + self.ordered.waits(sight, state, visible)
        for pool in self.pools:
            pool.confine(state, time, np.maximum(time - self.fixed, 0) * (streams.mean > 0))
        time *= self._levels.stretch(state, time, self.limit)
        for pool in self.pools:
            if not pool.station.sheds:
                span, held = pool.span, pool.held(time)
                stay, busy = held + pool.waits(state, held), state.busy[span]
                needed = busy.sum() / pool.slots * (busy @ (state.time[span] + pool.held(state.time)))
                time[span] = stay * max(1.0, needed / max(busy @ stay, 1e-300)) - held
        return time

    def _hide_holders(self, state: State) -> Floats | float:
        """Take from what holders find the job that a full pool keeps out. Returns the share left, by pair."""
        visible: Floats | float = 1.0
        for pool in self.pools:
            fellows = self.streams.at_station(state.jobs * pool.inside)
            hidden = np.minimum(pool.full(state.found[pool.span]) * pool.one_holder, fellows) * pool.inside
            state.found[:] = np.maximum(state.found - hidden, 0)
            if self.ordered:
                share = hidden / np.maximum(fellows, 1e-300)
                visible = visible * (1 - share[self.ordered.arriving] * pool.inside[self.ordered.met])
        return visible


class _Levels:
    """The streams of one priority at one station, which cannot keep more servers busy than it has."""

    def __init__(self, streams: Streams) -> None:
        self.streams = streams
        ranks = np.unique(streams.priority, return_inverse=True)[1]
        keys, self.level = np.unique(streams.station * len(streams) + ranks, return_inverse=True)
        self._top = np.searchsorted(keys, keys - keys % max(1, len(streams)))

    def stretch(self, state: State, time: Floats, limit: Floats) -> Floats:
        """The factor on each time that rules out any fixed point beyond a limit; mostly 1."""
        servers = state.busy * self.streams.width
        closed = servers * self.streams.closed
        busy, own, before, after = (
            np.bincount(self.level, weights)
            for weights in (servers, closed, closed * state.time, closed * time)
        )
        higher = np.cumsum(busy) - busy
        taken = (higher - higher[self._top] + busy - own)[self.level]
        room = np.maximum(limit - taken, 1e-7 * np.minimum(limit, 1e100))
        return np.asarray(np.maximum(1, (own * before / np.maximum(after, 1e-100))[self.level] / room))
