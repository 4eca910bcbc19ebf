"""The chain of a whole model, built from the tables of its places a column at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from qdsl.analytic.markov.phases import Phase
from qdsl.analytic.markov.places import Indices, Place, Table
from qdsl.ir.arithmetic import Floats


class MarkovChain:
    """`states[place]` gives that place's local state in each state of the chain."""

    def __init__(self, places: Sequence[Place], phases: Sequence[Phase], populations: Sequence[int]) -> None:
        self.places, self.phases = places, phases
        self.tables = [place.tabulate(populations) for place in places]
        self.states = _combinations(self.tables, populations)
        # A state's key is the sum of a random code for each local state, so a move changes two terms.
        # Among a million states, two keys of 64 bits are alike with a chance below 1e-7.
        random = np.random.default_rng(0)
        self._codes = [random.integers(2**64, size=len(table.jobs), dtype=np.uint64) for table in self.tables]
        self._keys = np.sum(
            [codes[local] for codes, local in zip(self._codes, self.states, strict=True)], axis=0
        )
        self._order = np.argsort(self._keys)
        self._sorted_keys = self._keys[self._order]

    def moves(self) -> csr_array:
        """The rate from each state to each other one."""
        sources, targets, rates = (np.concatenate(column) for column in zip(*self._moves(), strict=True))
        real = (sources != targets) & (rates > 0)
        return csr_array((rates[real], (sources[real], targets[real])), shape=(len(self._keys),) * 2)

    def measure(self, chances: Floats) -> tuple[Floats, Floats, list[Floats]]:
        """By phase: the rate at which it ends, and its mean usage. By place: the chance of each state."""
        flows, usage, marginals = np.zeros(len(self.phases)), np.zeros((len(self.phases), 3)), []
        for place, table, local in zip(self.places, self.tables, self.states, strict=True):
            marginal = np.bincount(local, chances, len(table.jobs)).astype(np.float64)
            flows += np.bincount(table.endings[:, 1], marginal[table.endings[:, 0]] * table.rates, len(flows))
            usage[place.own] = np.tensordot(marginal, table.usage, 1)
            marginals.append(marginal)
        return flows, usage, marginals

    def _moves(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        place_of = {phase: at for at, place in enumerate(self.places) for phase in place.own}
        for number, phase in enumerate(self.phases):
            at = place_of[number]
            table, codes = self.tables[at], self._codes[at]
            own = np.flatnonzero(table.endings[:, 1] == number)
            sources, rows = _matches(self.states[at], table.endings[own, 0])
            left, rates = table.endings[own[rows], 2], table.rates[own[rows]]
            keys = self._keys[sources] - codes[self.states[at][sources]] + codes[left]
            if phase.goes_on:
                yield sources, self._find(keys), rates
                continue
            for target, chance in phase.next.items():
                to = place_of[target]
                before = left if to == at else self.states[to][sources]
                after = self.tables[to].arrival[target][before]
                yield (
                    sources,
                    self._find(keys - self._codes[to][before] + self._codes[to][after]),
                    rates * chance,
                )

    def _find(self, keys: NDArray[np.uint64]) -> Indices:
        return self._order[np.searchsorted(self._sorted_keys, keys)]


def _matches(wanted: Indices, offered: Indices) -> tuple[Indices, Indices]:
    """All pairs of positions at which the two arrays are equal. `offered` is sorted."""
    first = np.searchsorted(offered, wanted)
    counts = np.searchsorted(offered, wanted, side="right") - first
    rows = np.repeat(np.arange(len(wanted)), counts)
    return rows, np.arange(len(rows)) + (first + counts - np.cumsum(counts))[rows]


def _combinations(tables: Sequence[Table], populations: Sequence[int]) -> list[Indices]:
    """Every choice of one state a place that adds up to the populations."""
    columns: list[Indices] = []
    remaining = np.array([populations])
    for at, table in enumerate(tables):
        # The last place of a workload must take all its jobs that are left.
        later = np.any(
            [np.zeros(len(populations)), *(other.jobs.any(axis=0) for other in tables[at + 1 :])], axis=0
        )
        strides = np.cumprod([1, *np.add(populations, 1)[:-1]]) * ~later
        order = np.argsort(table.jobs @ strides, kind="stable")
        kinds, kind_of = np.unique(remaining, axis=0, return_inverse=True)
        offered = (table.jobs @ strides)[order]
        choices = []
        for kind, first, last in zip(
            kinds, *(np.searchsorted(offered, kinds @ strides + end) for end in (0, 1)), strict=True
        ):
            candidates = order[first:last]
            choices.append(candidates[(table.jobs[candidates] <= kind).all(axis=1)])
        rows, picks = _matches(kind_of.ravel(), np.repeat(np.arange(len(kinds)), list(map(len, choices))))
        chosen = np.concatenate(choices)[picks]
        columns = [*(column[rows] for column in columns), chosen]
        remaining = remaining[rows] - table.jobs[chosen]
    return columns
