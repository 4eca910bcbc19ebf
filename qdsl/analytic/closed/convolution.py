"""Exact solution of closed and mixed product-form networks, on plain numbers.

Single servers go through the mean value recursion (Reiser and Lavenberg). Centers whose rate depends
on their jobs are convolved in logarithms (Buzen), and their queue lengths come from the network without
them. Nothing is subtracted, so no digits are lost near saturation. The cost is the product of the
populations, times the centers' servers; `cost` estimates it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdsl.analytic.closed import series
from qdsl.analytic.closed.center import Center, occupancy
from qdsl.analytic.closed.lattice import Lattice
from qdsl.ir.arithmetic import Floats

# Up to this many users, one workload's constants are kept for a sweep to use again.
_CACHED_USERS = 2**14
_MANY_ALIKE = 32


class Exact(NamedTuple):
    """`times[center, workload]` is the serving, lost and waiting time per unit of work.

    The workload after the last closed one stands for all that are open.
    """

    throughputs: Floats
    times: Floats


class _Part(NamedTuple):
    """A center's weights by population, the constants of the rest, and its times by jobs found."""

    weights: Floats
    rest: Floats
    times: Floats | None


class _Factor(NamedTuple):
    demands: Floats
    head: Floats
    ratio: float


def throughput_by_users(centers: Sequence[Center], delay: float, users: int) -> Floats:
    """The throughput of one closed workload with 1, 2, ... `users` jobs. `delay` is its pure delay."""
    lattice = Lattice((users,))
    busy = [center for center in centers if any(center.demands)]
    constants = _simple_constants(lattice, (delay,), [center for center in busy if center.is_simple])
    for center in busy:
        if not center.is_simple:
            weights = occupancy(center, lattice.length).weights
            constants = lattice.times_series(constants, *_factor(center, weights, center.members))
    return np.exp(-np.diff(constants))


def merge_alike(centers: Sequence[Center]) -> tuple[list[Center], list[int]]:
    """Make one group of centers that are many and alike. Returns the centers, and where each one went."""
    counts = Counter(centers)
    places: dict[Center | int, int] = {}
    merged: list[Center] = []
    keys = [center if counts[center] >= _MANY_ALIKE else at for at, center in enumerate(centers)]
    for key, center in zip(keys, centers, strict=True):
        if key not in places:
            places[key] = len(merged)
            merged.append(
                center if key is not center else center._replace(members=center.members * counts[center])
            )
    return merged, [places[key] for key in keys]


def solve_exactly(centers: Sequence[Center], delays: tuple[float, ...], users: tuple[int, ...]) -> Exact:
    """Every workload has users and takes some time, and no center is filled by its open load."""
    if len(users) > 1 and all(center.is_simple for center in centers):
        return _by_mean_values(centers, delays, users)
    if len(users) == 1 and users[0] * len(centers) <= 16 * _CACHED_USERS and users[0] < _CACHED_USERS:
        lattice, constants, parts = _remembered(tuple(centers), delays, (2 ** users[0].bit_length(),))
    else:
        lattice, constants, parts = _convolve(tuple(centers), delays, users)
    found = [tuple(count - (axis == own) for axis, count in enumerate(users)) for own in range(len(users))]
    times = np.empty((len(centers), len(users) + 1, 3))
    for index, (center, part) in enumerate(zip(centers, parts, strict=True)):
        populations = [*found, users] if center.open_load else found
        for row, population in enumerate(populations):
            times[index, row:] = _times_at(lattice, center, part, population, constants[population])
    return Exact(np.array([math.exp(constants[fewer] - constants[users]) for fewer in found]), times)


def cost(centers: Sequence[Center], users: tuple[int, ...]) -> float:
    """About the seconds that `solve_exactly` takes."""
    points, total = math.prod(float(count + 1) for count in users), sum(users) + 1
    varying = [center for center in centers if not center.is_simple]
    depth = 1 + math.log2(max(1, len(varying)))
    terms = sum(total if center.members > 1 else min(center.settled, total) for center in varying)
    powers = sum(math.log2(center.members) for center in varying) * total**2 * 4e-10
    open_jobs = sum(center.settled**1.5 for center in varying if center.open_load) * 1e-7
    if len(users) == 1:
        terms += total * sum(center.members > 1 for center in centers if center.is_simple)
        passes = len(centers) + 12 * len(varying) * depth
        calls = len(varying) * depth * 1e-4
        return powers + open_jobs + calls + points * (passes * 5e-8 + terms * depth * 1e-10)
    sweep = len(users) * (points * (5e-8 + 6e-9 * len(centers)) + total * 3e-5)
    if not varying:
        return sweep
    convolving = depth * len(users) * ((terms + len(varying)) * points * 3e-8 + len(varying) * total * 2e-5)
    return sweep + powers + open_jobs + convolving + len(centers) * len(users) * points * 2e-8


def _by_mean_values(centers: Sequence[Center], delays: tuple[float, ...], users: tuple[int, ...]) -> Exact:
    demands, members = _inflated(centers, len(users))
    _, seen = Lattice(users).mean_values(np.array(delays), demands, members)
    cycles = delays + (demands * (1 + seen[:-1])) @ members
    times = [center.simple_times(found) for center, found in zip(centers, seen.T, strict=True)]
    return Exact(users / cycles, np.reshape(times, (len(centers), len(users) + 1, 3)))


def _inflated(centers: Sequence[Center], workloads: int) -> tuple[Floats, Floats]:
    """Single servers as the closed workloads see them: slowed by the open load."""
    demands = np.reshape(
        [np.divide(center.demands, center.spare_rate) for center in centers], (-1, workloads)
    )
    return np.ascontiguousarray(demands.T), np.array([float(center.members) for center in centers])


def _simple_constants(lattice: Lattice, delays: tuple[float, ...], centers: Sequence[Center]) -> Floats:
    demands, members = _inflated(centers, len(delays))
    if len(delays) == 1:
        constants = series.exponential(delays[0], lattice.length)
        for demand, count in zip(demands[0], members, strict=True):
            if count == 1:
                constants = series.times_geometric(constants, demand)
            else:
                group = series.negative_binomial(demand, int(count), lattice.length)
                constants = series.product(constants, group, lattice.length)
        return constants
    # A workload that takes no time here cannot be here.
    present = delays + demands.sum(axis=1) > 0
    inner = Lattice(tuple((size - 1) * int(here) for size, here in zip(lattice.shape, present, strict=True)))
    constants = np.full(lattice.shape, -math.inf)
    constants[tuple(map(slice, inner.shape))] = inner.mean_values(np.array(delays), demands, members)[0]
    return constants


def _factor(center: Center, weights: Floats, copies: int) -> _Factor:
    demands = np.array(center.demands)
    if copies == 0 or not demands.any():
        return _Factor(np.ones_like(demands), np.zeros(1), 0.0)
    if copies > 1:
        return _Factor(demands, series.power(weights - weights[0], copies), 0.0)
    return _Factor(demands, weights[: center.settled + 1] - weights[0], 1 / center.spare_rate)


def _without_each(lattice: Lattice, constants: Floats, factors: Sequence[_Factor]) -> Iterator[Floats]:
    """The constants with all factors but one, for each in turn, by halving."""
    if len(factors) == 1:
        yield constants
        return
    half = len(factors) // 2
    for kept, added in ((factors[:half], factors[half:]), (factors[half:], factors[:half])):
        partial = constants
        for factor in added:
            partial = lattice.times_series(partial, *factor)
        yield from _without_each(lattice, partial, kept)


def _convolve(
    centers: tuple[Center, ...], delays: tuple[float, ...], users: tuple[int, ...]
) -> tuple[Lattice, Floats, list[_Part]]:
    lattice = Lattice(users)
    constants = _simple_constants(lattice, delays, [center for center in centers if center.is_simple])
    tables = {
        at: occupancy(center, lattice.length) for at, center in enumerate(centers) if not center.is_simple
    }
    parts = {}
    if tables:
        factors = [_factor(centers[at], table.weights, centers[at].members) for at, table in tables.items()]
        for (at, table), others in zip(
            tables.items(), _without_each(lattice, constants, factors), strict=True
        ):
            center = centers[at]
            rest = lattice.times_series(others, *_factor(center, table.weights, center.members - 1))
            own = (table.weights - table.weights[0])[lattice.totals]
            parts[at] = _Part(own + lattice.arrangements(np.array(center.demands)), rest, table.times)
        constants = lattice.times_series(others, *factors[-1])
    return (
        lattice,
        constants,
        [parts.get(at) or _Part(np.empty(0), constants, None) for at in range(len(centers))],
    )


_remembered = lru_cache(maxsize=4)(_convolve)


def _times_at(
    lattice: Lattice, center: Center, part: _Part, population: tuple[int, ...], constant: float
) -> Floats:
    """The times of a job that comes to a center when the network holds `population`."""
    inside = tuple(slice(count + 1) for count in population)
    rest = part.rest[tuple(slice(count, None, -1) for count in population)] - constant
    if part.times is None:
        # A single server's mean queue is the sum over n >= 1 of the chance that it holds n or more.
        weights = lattice.arrangements(np.divide(center.demands, center.spare_rate))
        return center.simple_times(np.exp(weights[inside] + rest).ravel()[1:].sum())
    chances = np.exp(part.weights[inside] + rest)
    if len(population) > 1:
        chances = np.bincount(lattice.totals[inside].ravel(), chances.ravel())
    return np.asarray(part.times[:, : len(chances)] @ chances / chances.sum())
