"""Jobs that come back to a station so soon that it still remembers them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.analytic.parts import Call, Chain
from qdsl.ir.arithmetic import Floats


class Revisits(NamedTuple):
    """By stream: the share of visits that are `fresh`, and the visits and work that come soon `after` one."""

    fresh: Floats
    after: Floats
    work: Floats


def revisits(streams: Streams, state: State, memory: Floats) -> Revisits:
    """`memory` is by stream: the gap at which two visits count as half joined."""
    structure = streams.structure
    after, work = np.zeros((2, len(structure.calls)))
    fresh = np.ones(len(structure.calls))
    times = state.time[streams.of_call].tolist()
    for chain in filter(_can_return, structure.chains):
        from qdsl.analytic.open.successions import successions

        for pair in successions(structure, chain, times):
            earlier, later, pairs, gap = pair.earlier, pair.later, pair.pairs, pair.gap
            if earlier and earlier.station is later.station and earlier.count and later.count:
                window = memory[streams.of_call[later.index]]
                joined = (window / (window + gap) if gap else 1.0) / later.station.copies
                fresh[later.index] *= 1 - joined * min(pair.chance, pairs / later.count)
                after[earlier.index] += joined * pairs / earlier.count
                work[earlier.index] += joined * pairs / earlier.count * later.mean
    return Revisits(*map(streams.average, (fresh, after, work)))


def longest_stay(streams: Streams, times: Floats) -> Floats:
    """For each stream, the longest of these times at its station."""
    longest = np.zeros(len(streams.span))
    np.maximum.at(longest, streams.station, times)
    return longest[streams.station]


def _can_return(chain: Chain) -> bool:
    return len({call.station for call in chain.calls}) < len(chain.calls) or any(map(_loops, chain.calls))


def _loops(call: Call) -> bool:
    repeated = isinstance(call.step, ir.Visit) and call.step.times != ir.Const(1.0)
    return repeated or any(isinstance(step, ir.Repeat | ir.Route) for step in call.within)
