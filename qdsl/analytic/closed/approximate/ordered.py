"""FCFS and priority nodes without a product form: a job waits for the work that it finds ahead of it.

The waiting jobs count with their mean times and those in service with their residual times. Work of higher
priority that comes meanwhile stretches the wait (Bryant, Krzesinski, Lakshmi and Chandy). Two things set a
closed network apart from an open one, and both shorten the wait:

- Jobs of higher priority that are at the node cannot arrive there too (Eager and Lipscomb).
- A job last left the node when no higher priority was waiting and a service was about to begin. It finds
  the time average only as far as the node has forgotten that while the job was away.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from qdsl.analytic.closed.approximate.curves import Curve, finite_source_curve, job_variances, source_of
from qdsl.analytic.closed.approximate.revisits import longest_stay, revisits
from qdsl.analytic.closed.approximate.sight import Sight
from qdsl.analytic.closed.approximate.streams import Indices, State, Streams, sums_by
from qdsl.analytic.closed.approximate.variability import residual_factor
from qdsl.analytic.parts import Station
from qdsl.ir.arithmetic import Floats

# The least share of a node that higher priorities are taken to leave.
_LEAST_SPARE = 1e-7
_TINY = 1e-300
# An arrival that finds less than this share of the usual busy servers meets no residual work either.
_FEW = 0.02
# How long a node remembers a departure, in residual times: for long residuals, for short ones, and for the
# jobs left behind. These, and the powers below, are fitted to Markov chains of small models.
_MEMORY_OF_LONG, _MEMORY_OF_SHORT, _MEMORY_OF_QUEUE = 1.8, 3.5, 1.3


class OrderedNodes:
    """All such nodes at once. Arrays are by `own` stream, or by pair of streams at one node.

    `stall` is the time that preemption costs for each unit of a job's own work, as of the last `waits`.
    """

    def __init__(self, streams: Streams, stations: Sequence[Station], state: State) -> None:
        self.streams = streams
        spans = [np.arange(streams.span[station].start, streams.span[station].stop) for station in stations]
        sizes = [len(span) for span in spans]
        self.own = own = np.concatenate(spans)
        self.arriving = np.concatenate([np.repeat(span, len(span)) for span in spans])
        self.met = np.concatenate([np.tile(span, len(span)) for span in spans])
        self._rows, self._columns = np.searchsorted(own, self.arriving), np.searchsorted(own, self.met)
        self.servers = np.repeat([station.servers for station in stations], sizes)
        self.preempts = np.repeat([station.discipline == "preemptive" for station in stations], sizes)
        self.higher = streams.priority[self.met] < streams.priority[self.arriving]
        self.lower = streams.priority[self.met] > streams.priority[self.arriving]
        self.equal = ~(self.higher | self.lower)
        self.blocks = ~(self.lower & self.preempts[self._rows])
        self.fellow = (streams.owner[self.met] == streams.owner[self.arriving]) & streams.closed[self.met]
        mean = np.maximum(streams.mean[own], _TINY)
        factors = np.repeat([residual_factor(streams, station, state) for station in stations], sizes)
        seconds = [call.second for call in streams.structure.calls]
        self.stall = np.zeros(len(own))
        self.residual = np.minimum(streams.average(seconds)[own] / (2 * mean), 1e6 * mean) * factors
        self.fresh = revisits(streams, state, streams.mean).fresh[own]
        self.coming = revisits(streams, state, longest_stay(streams, state.time)).work[own]
        self._curves = list(self._server_curves(stations, spans, state))

    def waits(self, sight: Sight, state: State, visible: Floats | float) -> Floats:
        """`visible` scales what each pair sees, for jobs that share a pool."""
        streams, own, met, servers = self.streams, self.own, self.met, self.servers
        jobs, busy, average = (visible * each for each in sight.by_pair(state, self.arriving, met))
        rows, higher = self._rows, self.higher
        work, residual = streams.mean[met], self.residual[self._columns]
        ahead, above = self._sum(busy * self.blocks), self._sum(busy * higher)
        spare = np.maximum(1 - self._sum(state.busy[met] * higher) / servers, _LEAST_SPARE)
        fellows = np.minimum(self._sum(busy * self.equal) / servers / spare, 1)
        full = self._full(ahead)
        idle = np.clip((servers - ahead) / np.maximum(1 - full, 1e-9), 1, servers)
        stalled = full * idle * above / np.maximum(ahead, _TINY)
        self.stall = self.preempts * stalled / spare / servers

        queued = np.maximum(jobs - busy, 0) * ~self.lower
        serving = busy * self.blocks * (full / np.maximum(ahead, _TINY))[rows]
        # A job that is preempted has been served in part, like one in service.
        begun = serving + np.minimum(queued, busy * self.stall[self._columns])
        away = self._away(state)
        memory = self._sum(serving * residual) / np.maximum(full, _TINY) / servers**0.25
        long = self._forgotten(away, _MEMORY_OF_LONG * memory, fellows)
        short = self._forgotten(away, _MEMORY_OF_SHORT * memory)
        found = (queued + serving) * work
        # As in Kingman's formula, spacing changes the jobs found and leaves the residual work as it is.
        begun *= (1 + _FEW) * average / np.maximum(busy + _FEW * average, _TINY)
        found += begun * (residual - work) * np.where(residual > work, long[rows], short[rows])
        found = np.maximum(found, 0)
        recalled = 1 - self._forgotten(away, _MEMORY_OF_QUEUE * memory)
        found *= 1 + self._left_behind(state, jobs) * recalled[rows]

        # A higher job that is about to come back overtakes with that visit too. Without preemption, the last
        # of them does not pass the first in line, who has taken its server by then.
        passing = queued + serving * np.where(self.preempts, 1, fellows)[rows]
        backlog = self._sum((found + passing * self.coming[self._columns]) * higher)
        crowded = np.maximum(spare, 1 - self._overtaking(state, jobs, busy, above) / servers)
        burst = backlog / np.maximum(self._sum(serving * higher), _TINY) / servers / crowded
        rebuilt, met_again = (self._forgotten(away, burst * spare / crowded, each) for each in (0.0, fellows))
        # Without preemption, the work that a job's own service holds up is met on its next visit.
        level = self._sum(found * ~higher) + streams.mean[own] * stalled * np.where(
            self.preempts, 1, 1 - rebuilt
        )
        return np.asarray((level / spare + met_again * backlog / crowded) / servers)

    def _left_behind(self, state: State, jobs: Floats) -> Floats:
        """How many more of its equals than average a job leaves behind: those that came during its stay."""
        streams, met = self.streams, self.met
        longer = np.minimum(state.time[self.arriving] / np.maximum(state.time[met], _TINY), 2) - 1
        elsewhere = np.maximum(1 - jobs / np.maximum(state.users[streams.owner[met]], 1), 0)
        return np.asarray(self.equal * longer * np.where(streams.closed[met], elsewhere, 1))

    def _sum(self, by_pair: Floats) -> Floats:
        return sums_by(self._rows, by_pair, len(self.own))

    def _away(self, state: State) -> Floats:
        """The mean time from leaving a node to coming back."""
        streams, own = self.streams, self.own
        owner = streams.owner[own]
        outside = np.maximum(state.users[owner] - self._sum(state.jobs[self.met] * self.fellow), 1e-9)
        returns = state.throughputs[owner] * self._sum(
            streams.visits[self.met] * self.fellow * self.fresh[self._columns]
        )
        return np.asarray(outside / np.maximum(returns, 1e-200))

    def _forgotten(self, away: Floats, memory: Floats, fellows: Floats | float = 0.0) -> Floats:
        """A job that misses a long hold-up by being away also misses the `fellows` that pile up in it."""
        forgotten = away / (away + memory)
        return np.asarray(self.fresh * forgotten * (1 - fellows * np.sqrt(1 - forgotten)))

    def _overtaking(self, state: State, jobs: Floats, busy: Floats, above: Floats) -> Floats:
        """The work of higher priority that arrives while such work fills the node."""
        users = state.users[self.streams.owner[self.met]] - self.fellow
        during = jobs / np.clip(above / self.servers, 1e-9, 1)[self._rows]
        free = np.clip((users - during) / np.maximum(users - jobs, 1e-9), 0, 1)
        return self._sum(busy * self.higher * np.where(self.streams.closed[self.met], free, 1))

    def _full(self, busy: Floats) -> Floats:
        """The chance that every server is taken, when so many are on average."""
        full = np.minimum(busy, 1)
        for rows, curve in self._curves:
            full[rows] = np.interp(busy[rows], curve.busy, curve.full) if curve else 0.0
        return full

    def _server_curves(
        self, stations: Sequence[Station], spans: Sequence[Indices], state: State
    ) -> Iterator[tuple[Indices, Curve | None]]:
        streams, variances = self.streams, job_variances(self.streams, state)
        for station, span in zip(stations, spans, strict=True):
            levels = streams.priority[span] if station.discipline == "preemptive" else np.zeros(len(span))
            for level in np.unique(levels) if station.servers > 1 else ():
                source = source_of(streams, state, span[levels <= level], variances)
                curve = None
                if source.most >= station.servers:
                    rates = np.arange(1.0, station.servers + 1)
                    curve = finite_source_curve(rates, station.servers, station.servers, source)
                yield np.searchsorted(self.own, span[levels == level]), curve
