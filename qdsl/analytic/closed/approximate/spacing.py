"""Arrivals that are spaced more or less evenly than Poisson ones find fewer or more of their own kind.

With gaps of Laplace transform f, and stays that are exponential with mean T, an arrival finds
f(1/T) / (1 - f(1/T)) earlier jobs, where the time average is rate x T. That is exact for GI/M/1 and
GI/M/infinity, and the difference tends to (scv - 1) / 2, which gives Kingman's limit. It applies to the
jobs of one open source, and to those that a group deals out in turn, whose gaps are Erlang.
"""

from __future__ import annotations

import math

import numpy as np

from qdsl import ir
from qdsl.analytic.closed.approximate.revisits import Revisits, longest_stay, revisits
from qdsl.analytic.closed.approximate.sight import Spacing
from qdsl.analytic.closed.approximate.streams import Mask, State, Streams
from qdsl.analytic.closed.approximate.variability import is_dealt_in_turn
from qdsl.analytic.parts import Call
from qdsl.ir import laws, moments
from qdsl.ir.arithmetic import Floats
from qdsl.ir.grids import coarser, grid

_TINY = 1e-300
_MOST_SCV = 1e3


def spacings(streams: Streams, state: State) -> list[Spacing]:
    first = [calls[0] for calls in streams.calls]
    names = [workload.name for workload in streams.structure.model.workloads]
    sources = [
        names.index(call.chain.workload.name)
        if isinstance(call.chain.workload.source, ir.Interarrival)
        else -1
        for call in first
    ]
    turns = [0 if is_dealt_in_turn(call) else -1 for call in first]
    found = []
    for kinds, shift_of in ((sources, _of_source), (turns, _of_turns)):
        if max(kinds) >= 0:
            flow = np.unique(streams.station * (len(names) + 1) + kinds, return_inverse=True)[1]
            shift, flows = np.zeros(len(streams)), _Flows(streams, state)
            for each in np.unique(flow[np.array(kinds) >= 0]):
                own = flow == each
                if state.jobs[own].sum() > 1e-100 and first[own.argmax()].station.servers < math.inf:
                    shift[own] = shift_of(flows, own)
            found.append(Spacing(flow, shift))
    return found


class _Flows:
    def __init__(self, streams: Streams, state: State) -> None:
        self.streams, self.state = streams, state
        self.rates = state.throughputs[streams.owner] * streams.visits
        stays = state.jobs / np.maximum(self.rates, _TINY)
        self.again: Revisits = revisits(streams, state, longest_stay(streams, stays))
        self.second = streams.average([call.second for call in streams.structure.calls])

    def call(self, own: Mask) -> Call:
        return self.streams.calls[own.argmax()][0]

    def mean(self, values: Floats, own: Mask) -> float:
        return float(np.average(values[own], weights=self.rates[own]))

    def overlap(self, own: Mask, whole_jobs: bool) -> float:
        """How far two jobs that come together delay each other, as against single exponential visits."""
        means, again = self.streams.mean, self.again
        if self.call(own).station.discipline in ("ps", "rr") and (mean := self.mean(means, own)):
            second = self.mean(self.second + 2 * means * again.work * whole_jobs, own)
            return max(2 * mean**2 / second, 1 / _MOST_SCV)
        return 1 / (1 + self.mean(again.after, own) * whole_jobs)

    def weight(self, own: Mask) -> float:
        """A pool counts jobs and not work, so there a job counts by its share of the work."""
        station = self.call(own).station
        if not station.is_pool:
            return 1.0
        amounts = self.streams.average([call.amount for call in self.streams.structure.calls])
        work = self.state.busy * amounts / np.maximum(self.rates, _TINY)
        return self.mean(work, own) / max(self.mean(work, self.streams.station == station.index), _TINY)

    def jitter(self, own: Mask) -> float:
        """The standard deviation of the time from a job's arrival to its first visit here."""
        streams, first = self.streams, self.call(own)
        variance = 0.0
        for call in first.chain.calls:
            if call.index < first.index and not call.station.is_pool:
                wait = max(self.state.time[streams.of_call[call.index]] - call.mean, 0)
                visits = min(call.count, 1.0) if call.forked else call.count
                variance += visits * (wait**2 + min(call.second - call.mean**2, _MOST_SCV * call.mean**2))
        return math.sqrt(max(variance, 0))


def _of_source(flows: _Flows, own: Mask) -> float:
    source = flows.call(own).chain.workload.source
    assert isinstance(source, ir.Interarrival)
    rate = 1 / moments.mean(source.time)
    share = flows.rates[own].sum() / rate * flows.overlap(own, whole_jobs=True)
    stay = flows.state.jobs[own].sum() / rate / share
    # Unlike delays on the way here blur the gaps.
    window = stay + flows.jitter(own)
    if rate * window > 1e5:
        excess = (min(moments.scv(source.time), _MOST_SCV) - 1) / 2
    else:
        kept = _transform(source.time, 1 / window)
        excess = kept / (1 - kept) - rate * window
    return float(share * excess * stay / window * flows.weight(own))


def _of_turns(flows: _Flows, own: Mask) -> float:
    members, share = flows.call(own).station.node.members or 1, flows.overlap(own, whole_jobs=False)
    jobs = min(flows.state.jobs[own].sum() / share, 1e5)
    exponent = members * math.log1p(1 / (members * jobs))
    return float(share * (math.exp(-exponent) / -math.expm1(-exponent) - jobs))


def _transform(gap: ir.Value, at: float) -> float:
    if laws.has_laplace(gap):
        return float(laws.laplace(gap, np.array([at], np.complex128)).real[0])
    times, chances = coarser(grid(gap), 512)
    return float(np.exp(-at * times * moments.mean(gap) / (times @ chances)) @ chances)
