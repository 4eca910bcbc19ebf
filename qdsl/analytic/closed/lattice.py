"""All population vectors up to that of the model, and the recursions that run over them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qdsl.analytic.closed import series
from qdsl.ir.arithmetic import Floats

Indices = NDArray[np.intp]


class Lattice:
    """Arrays over a lattice have one axis for each closed workload."""

    def __init__(self, users: tuple[int, ...]) -> None:
        self.shape = tuple(count + 1 for count in users)
        self.length = sum(users) + 1
        self.axes = np.indices(self.shape, sparse=True)
        self.totals: Indices = sum(self.axes, np.zeros(self.shape, np.intp))

    @cached_property
    def _levels(self) -> list[Indices]:
        totals = self.totals.ravel()
        order = np.argsort(totals.astype(np.min_scalar_type(self.length)), kind="stable")
        return np.split(order, np.cumsum(np.bincount(totals))[:-1])

    @cached_property
    def orders(self) -> Floats:
        """The logarithm of the number of orders in which a population can stand in a queue."""
        factorials = series.log_factorials(self.length)
        return np.asarray(factorials[self.totals] - sum(factorials[axis] for axis in self.axes))

    def _steps(self) -> Iterator[tuple[Indices, list[tuple[int, Indices, Indices]]]]:
        """Each level of one total: its points, and by workload their users and the points one below."""
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        for points in self._levels[1:]:
            users = np.unravel_index(points, self.shape)
            below = [(axis, users[axis], points - stride) for axis, stride in enumerate(strides)]
            yield points, [step for step in below if self.shape[step[0]] > 1]

    def mean_values(self, think: Floats, demands: Floats, members: Floats) -> tuple[Floats, Floats]:
        """Reiser and Lavenberg's recursion over single servers, a whole level at a time.

        Returns the log normalizing constants, and the queue that each workload finds at each center;
        the last row is the mean queue. `demands` has a row for each workload.
        """
        constants = np.zeros(self.totals.size)
        place = np.zeros(self.totals.size, np.intp)
        queues = np.zeros((1, len(members)))
        seen = np.zeros((len(self.shape) + 1, len(members)))
        for points, below in self._steps():
            reached = np.zeros((len(points), len(members)))
            for axis, users, lower in below:
                residence = queues.take(place.take(lower, mode="clip"), axis=0, mode="clip")
                seen[axis] = residence[0]
                residence += 1
                residence *= demands[axis]
                throughput = users / (think[axis] + residence @ members)
                residence *= throughput[:, np.newaxis]
                reached += residence
                some = users > 0
                constants[points[some]] = constants[lower[some]] - np.log(throughput[some])
            queues = reached
            place[points] = np.arange(len(points))
        seen[-1] = queues[0]
        return constants.reshape(self.shape), seen

    def times_geometric(self, constants: Floats, demands: Floats) -> Floats:
        """Add a single server to a network."""
        if len(self.shape) == 1:
            return series.times_geometric(constants, demands[0])
        result, weights = constants.flatten(), series.log(demands)
        for points, below in self._steps():
            level = result[points]
            for axis, users, lower in below:
                arriving = result.take(lower, mode="clip") + weights[axis]
                np.logaddexp(level, arriving, out=level, where=users > 0)
            result[points] = level
        return result.reshape(self.shape)

    def times_series(self, constants: Floats, demands: Floats, head: Floats, ratio: float) -> Floats:
        """Add a center whose weights by number of jobs are `head`, then each `ratio` times the last."""
        result = self.times_geometric(constants, demands * ratio) if ratio else constants
        result = result + float(head[-1])
        if len(self.shape) == 1:
            head = head[:-1] + series.powers(demands[0], len(head) - 1)
            tail = series.delayed(result, len(head)) + len(head) * math.log(demands[0])
            return np.asarray(np.logaddexp(series.product(constants, head, self.length), tail))
        for weight in head[-2::-1]:
            inner, result = result, constants + float(weight)
            for axis in np.flatnonzero(demands):
                upper = np.moveaxis(result, axis, 0)[1:]
                np.logaddexp(upper, np.moveaxis(inner, axis, 0)[:-1] + math.log(demands[axis]), out=upper)
        return result

    def arrangements(self, demands: Floats) -> Floats:
        """The log weight of each population at a single server."""
        weights = self.orders if len(self.shape) > 1 else np.zeros(self.shape)
        for demand, axis in zip(demands, self.axes, strict=True):
            weights = weights + series.powers(demand, axis.size).reshape(axis.shape)
        return weights
