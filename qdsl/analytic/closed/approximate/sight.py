"""What an arriving job finds: the network with one user fewer in its own workload.

Schweitzer takes each workload's jobs to be spread over the stations as before. The Linearizer adds the
change in that spread that it measured between the full population and one user fewer.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdsl.analytic.closed.approximate.streams import Indices, State, Streams, sums_by
from qdsl.ir.arithmetic import Floats

_MOST_MOVED = 1.0


class Changes(NamedTuple):
    """Per user, by the workload that lost one: the change in each stream's jobs and each throughput."""

    jobs: Floats
    throughputs: Floats


class Spacing(NamedTuple):
    """By stream: its `flow`, and how many more jobs of that flow an arrival finds than the time average."""

    flow: Indices
    shift: Floats

    def excess(self, jobs: Floats) -> tuple[Floats, Floats]:
        """The shift as a share of the flow's jobs, and those jobs."""
        own = sums_by(self.flow, jobs, len(jobs))[self.flow]
        return np.maximum(self.shift / np.maximum(own, 1e-100), -1), own


def measure_changes(streams: Streams, full: State, fewer: Sequence[State]) -> Changes:
    jobs, throughputs = [], []
    for state in (*fewer, full):
        users = np.maximum(state.users, 1)
        jobs.append(state.jobs / users[streams.owner] - full.jobs / full.users[streams.owner])
        throughputs.append(state.throughputs / users - full.throughputs / full.users)
    # More than this means that the two solutions lie on different branches, as where a node can thrash.
    most = np.where(streams.closed, _MOST_MOVED / np.maximum(full.users - 1, 1)[streams.owner], np.inf)
    return Changes(np.clip(jobs, -most, most), np.array(throughputs))


class Sight:
    """The view at one population."""

    def __init__(
        self, streams: Streams, users: Floats, changes: Changes | None, spacings: Sequence[Spacing]
    ) -> None:
        self.streams, self.users, self.changes, self.spacings = streams, users, changes, spacings
        self._share = streams.closed / np.maximum(users, 1)[streams.owner]
        self._own = np.unique(streams.station * len(users) + streams.owner, return_inverse=True)[1]
        self._extra = np.zeros(len(streams))
        if changes:
            moved = changes.jobs * users[streams.owner]
            moved[streams.owner, np.arange(len(streams))] *= 1 - self._share
            starts = [span.start for span in streams.span.values()]
            self._extra = np.add.reduceat(moved, starts, axis=1)[streams.owner, streams.station]

    def found(self, jobs: Floats, busy: Floats) -> Floats:
        """The jobs that each stream's arrivals find at its station."""
        streams = self.streams
        total = streams.at_station(jobs)
        missing = np.bincount(self._own, jobs)[self._own] * self._share
        if not self.changes and not streams.closed.all():
            # The open jobs that queue behind a missing job are missing too.
            queued = streams.at_station((jobs - busy) * ~streams.closed)
            missing *= total / np.maximum(total - queued, 1e-300)
        found = np.maximum(total - missing + self._extra, 0)
        for spacing in self.spacings:
            excess, own = spacing.excess(jobs)
            found *= 1 + excess * own / np.maximum(total, 1e-300)
        return found

    def by_pair(self, state: State, arriving: Indices, met: Indices) -> tuple[Floats, Floats, Floats]:
        """The jobs and busy servers of the streams `met` that the streams `arriving` find.

        The third array has the busy servers that they would find if their gaps were exponential.
        """
        streams, users = self.streams, np.maximum(self.users, 1)
        viewer, owner = streams.owner[arriving], streams.owner[met]
        jobs, throughputs = state.jobs[met] / users[owner], (state.throughputs / users)[owner]
        if self.changes:
            jobs = np.maximum(jobs + self.changes.jobs[viewer, met], 0)
            throughputs = np.maximum(throughputs + self.changes.throughputs[viewer, owner], 0)
        others = np.maximum(self.users[owner] - (viewer == owner) * streams.closed[met], 0)
        jobs, busy = jobs * others, throughputs * others * streams.visits[met] * streams.mean[met]
        average = busy
        for spacing in self.spacings:
            excess = spacing.excess(state.jobs)[0][arriving] * (spacing.flow[arriving] == spacing.flow[met])
            # A burst finds more servers busy only as far as there are idle ones.
            own = sums_by(spacing.flow, state.busy, len(streams))[spacing.flow]
            idle = np.maximum(streams.servers - streams.at_station(state.busy), 0)
            most = (idle / np.maximum(own, 1e-100))[arriving]
            jobs, busy = jobs * (1 + excess), busy * (1 + np.minimum(excess, most))
        return jobs, busy, average
