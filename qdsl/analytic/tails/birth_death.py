"""Times at a node whose number of jobs is a birth-death chain."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qdsl.analytic.tails.atoms import atom
from qdsl.analytic.tails.duration import INSTANT, Duration
from qdsl.analytic.tails.times import exponentials
from qdsl.ir.arithmetic import Floats
from qdsl.ir.laws import Complexes, of_power

_NEGLIGIBLE = 1e-15
_MOST_SHARING_STATES = 500


class Company(NamedTuple):
    """The others that a job finds: `chances[n]` of n of them, while more come at `arrivals[n]`.

    `work[n]` is the work that the node does per unit of time on those and the job itself.
    """

    chances: Floats
    arrivals: Floats
    work: Floats

    @property
    def slowdown(self) -> Floats:
        """The time that a unit of work takes when all share the node."""
        return np.arange(1, len(self.work) + 1) / self.work

    def memory(self, quantity: Floats, per_time: Floats | float = 1.0) -> tuple[float, float]:
        """The variance of a quantity of the state, and the integral of its autocorrelation.

        The clock runs at `per_time` in each state.
        """
        likely = self.chances > _NEGLIGIBLE
        deviation = quantity - self.chances @ quantity
        variance = float(self.chances @ deviation**2)
        flow = (self.chances * self.arrivals / per_time)[:-1]
        usable = likely[:-1] & (flow > 0)
        excess = np.cumsum(self.chances * deviation)[:-1]
        return variance, float(np.sum(excess[usable] ** 2 / flow[usable])) / variance if variance > 0 else 0.0


def company(arrivals: Floats, work: Floats, mean: float, leaving: Floats | float = 0.0) -> Company:
    """From the rates with 0, 1, ... others present; waiting jobs also leave at the rates `leaving`."""
    with np.errstate(divide="ignore"):
        weights = np.append(0.0, np.cumsum(np.log(arrivals / (work / mean + leaving))[:-1]))
    chances = np.exp(weights - weights.max())
    kept = int(np.flatnonzero(chances > _NEGLIGIBLE * 1e-3)[-1]) + 1
    return Company(chances[:kept] / chances.sum(), arrivals[:kept], work[:kept])


def queueing(found: Company, servers: int, mean: float, impatience: float = 0.0) -> Duration:
    """The FCFS wait of a job that is served: one exponential stage for each job that must go first.

    With exponential patience, at the rate `impatience`, each stage is also a chance to give up.
    """
    ahead = np.arange(len(found.chances) - servers)
    if not len(ahead):
        return INSTANT
    rates = servers / mean + (ahead + 1) * impatience
    weights = found.chances[servers:] * np.cumprod(1 - impatience / rates)
    at_once = found.chances[:servers].sum()
    at_once, weights = at_once / (at_once + weights.sum()), weights / (at_once + weights.sum())
    means, reached = np.cumsum(1 / rates), np.cumsum(weights[::-1])[::-1]
    # In a queue that is always long, the like stages that every job passes are taken in one step.
    sure = 0 if impatience else int(np.searchsorted(np.cumsum(weights), _NEGLIGIBLE * 1e-3))
    later, shares = rates[sure:], (reached / rates)[sure:]

    def complement(s: Complexes) -> Complexes:
        rest = s * (np.cumprod(later / (later + s[:, np.newaxis]), axis=1) @ shares)
        if not sure:
            return np.asarray(rest)
        first = of_power(s / (rates[0] + s), sure)
        return np.asarray(reached[0] * first + (1 - first) * rest)

    return Duration(
        float(weights @ means),
        float(weights @ (means**2 + np.cumsum(1 / rates**2))),
        complement,
        lambda: atom(0.0, float(at_once)),
        lambda: float(rates[0]),
        cost=1 + len(later) / 4,
    )


def sharing(found: Company, mean: float, servers: float) -> tuple[Duration, Duration] | None:
    """The response and the wait of an exponential job under processor sharing; None if too costly.

    The others form a chain that ends with the job. It is reversible, so both times are mixtures of
    exponentials, whose rates are the eigenvalues of a symmetric matrix.
    """
    first, last = np.flatnonzero(found.chances > _NEGLIGIBLE * 1e-3)[[0, -1]]
    if last - first >= _MOST_SHARING_STATES:
        return None
    others = np.arange(first, last + 1)
    chances, arrivals, work = (column[others] for column in found)
    ends = work / mean / (others + 1)
    up, down = np.append(arrivals[:-1], 0.0), np.append(0.0, (ends * others)[1:])
    links = np.diag(np.sqrt(up[:-1] * down[1:]), 1)
    generator = np.diag(up + down + ends) - links - links.T
    root = np.sqrt(chances / ends)
    response = _mixture(generator, root * ends, root)

    # The wait is the same chain on a clock that runs only while the job is slowed.
    clock = 1 - np.minimum(1.0, servers / (others + 1))
    slowed, free = np.flatnonzero(clock > 0), np.flatnonzero(clock == 0)
    if not len(slowed):
        return response, INSTANT
    returns = np.linalg.solve(generator[np.ix_(free, free)], generator[np.ix_(free, slowed)])
    watched = generator[np.ix_(slowed, slowed)] - generator[np.ix_(slowed, free)] @ returns
    entry = (root * ends)[slowed] - (root * ends)[free] @ returns
    pace = np.sqrt(clock[slowed])
    return response, _mixture(watched / np.outer(pace, pace), entry / pace, root[slowed] * pace)


def _mixture(generator: Floats, entry: Floats, root: Floats) -> Duration:
    rates, modes = np.linalg.eigh(generator)
    weights = (entry @ modes) * (root @ modes)
    kept = weights > _NEGLIGIBLE * 1e-3 * weights.sum()
    # The chain is cut off, so the farthest tail is not that of its slowest mode.
    return replace(exponentials(weights[kept], rates[kept]), decay=lambda: 0.0) if kept.any() else INSTANT


def open_company_size(load: float, servers: float) -> float:
    """Enough states for an open node without limits: past them the chances are negligible."""
    return math.ceil(servers + 45 / -math.log(load / servers))
