"""The states of a cluster, and the moves between them.

A state is the number of jobs of each kind in service. The kind at the head of the queue is no part
of it: all that the past tells of that job is that it does not fit, so it is one of the kinds that do
not fit, in proportion to their rates. Jobs are admitted one at a time, so that equal states merge
and the orders of admission are never listed.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from qdsl.analytic.multiserver.cluster import SLACK, Cluster
from qdsl.ir.arithmetic import Floats

Indices: TypeAlias = NDArray[np.intp]
Sparse: TypeAlias = "csr_array[np.float64, tuple[int, int]]"


class States:
    """All states that fit, or only those that can block, in rising order of the jobs in service.

    `fits[state, kind]` says whether one more such job fits, and `blocks[state]` is the chance that
    a new job does not. `completions[state, kind]` is the rate at which such jobs end.
    """

    def __init__(self, cluster: Cluster, *, only_blocking: bool) -> None:
        self.amounts = cluster.amounts
        self.shares = np.array([kind.rate for kind in cluster.kinds]) / cluster.rate
        self.counts, self.free = _enumerate(cluster, only_blocking)
        self.size = len(self.free)
        self.fits = self.amounts <= self.free[:, np.newaxis]
        self.blocks: Floats = ~self.fits @ self.shares
        self.completions: Floats = self.counts / np.array([kind.mean for kind in cluster.kinds])
        self.completion_rate: Floats = self.completions.sum(axis=1)
        # A key is linear in the counts, so a neighbour's key is one addition away. Sums wrap around.
        self._strides = np.random.default_rng(0).integers(2**63, size=len(self.amounts), dtype=np.int64)
        self.keys = self.counts @ self._strides
        self._order = np.argsort(self.keys)

    def find(self, keys: NDArray[np.int64]) -> Indices:
        """The index of the state with each key, or -1."""
        found = self._order[np.searchsorted(self.keys, keys, sorter=self._order) % self.size]
        return np.where(self.keys[found] == keys, found, -1)

    def admissions(self) -> Sparse:
        """The chance that a new job fits, by the state that it leads to."""
        return self._matrix(
            (self.fits[:, kind] * share, self._strides[kind]) for kind, share in enumerate(self.shares)
        )

    def departures(self) -> Sparse:
        """The rate at which a job ends, with nothing admitted in its place."""
        return self._matrix(zip(self.completions.T, -self._strides, strict=True))

    def still_blocked(self) -> Sparse:
        """Of blocking states: the rate at which a job ends and the head still does not fit."""
        moves = self.departures().tocoo()
        rates = moves.data * self.blocks[moves.col] / self.blocks[moves.row]
        return csr_array((rates, (moves.row, moves.col)), shape=moves.shape)

    def unblocked(self) -> Sparse:
        """Of blocking states: the rate at which a job ends and the head starts."""
        kinds = range(len(self.amounts))
        return self._matrix(
            (self._starts(ended, head), self._strides[head] - self._strides[ended])
            for ended in kinds
            for head in kinds
        )

    def head_starts(self) -> Floats:
        """The same rates, for each state and kind of head."""
        kinds = range(len(self.amounts))
        return np.array([sum(self._starts(ended, head) for ended in kinds) for head in kinds]).T

    def _starts(self, ended: int, head: int) -> Floats:
        makes_room = ~self.fits[:, head] & (self.amounts[head] <= self.free + self.amounts[ended])
        return np.asarray(self.completions[:, ended] * makes_room * self.shares[head] / self.blocks)

    def _matrix(self, moves: Iterable[tuple[Floats, np.int64]]) -> Sparse:
        """From each move's rate in each state, and the step that it makes in the key."""
        rates, sources, targets = [], [], []
        for rate, step in moves:
            source = np.flatnonzero(rate)
            target = self.find(self.keys[source] + step)
            rates.append(rate[source[target >= 0]])
            sources.append(source[target >= 0])
            targets.append(target[target >= 0])
        places = np.concatenate(sources), np.concatenate(targets)
        return csr_array((np.concatenate(rates), places), shape=(self.size, self.size))


def _enumerate(cluster: Cluster, only_blocking: bool) -> tuple[NDArray[np.int64], Floats]:
    """The counts in each state, and the servers that it leaves free."""
    amounts = cluster.amounts
    counts = np.zeros((1, len(amounts)), dtype=np.int64)
    free = np.array([cluster.servers * (1 + SLACK)])
    order = np.argsort(-amounts)
    for kind in order:
        most = np.floor(free / amounts[kind]).astype(np.int64)
        least = np.zeros_like(most)
        if only_blocking and kind == order[-1]:
            least = np.maximum(np.floor((free - amounts.max()) / amounts[kind]).astype(np.int64) + 1, 0)
        choices = most - least + 1
        parent = np.repeat(np.arange(len(free)), choices)
        added = np.arange(len(parent)) - np.repeat(choices.cumsum() - choices - least, choices)
        counts, free = counts[parent], free[parent] - added * amounts[kind]
        counts[:, kind] = added
    by_jobs = np.argsort(counts.sum(axis=1), kind="stable")
    return counts[by_jobs], free[by_jobs]
