"""Processor sharing with any work, approximately.

A job of size x is slowed by a factor that wanders as it is served. Its wait is taken to be 0 if it
is never slowed, and else gamma, with the mean of theory and the variance of a factor that forgets
at an exponential rate. For one server and exponential work that variance is exact (Coffman, Muntz
and Trotter).
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from qdsl import ir
from qdsl.analytic.tails.atoms import Atoms, atom, mixed
from qdsl.analytic.tails.birth_death import Company
from qdsl.analytic.tails.duration import Duration
from qdsl.analytic.tails.times import bins, duration_of
from qdsl.ir.grids import grid
from qdsl.ir.laws import Complexes, of_power, of_sum, of_uniform

# Beyond this the variability of the work comes from giants, which a typical job never meets.
_MOST_VARIABILITY = 4.0


def slowed(
    time: ir.Value, wait: float, found: Company, variability: float, revisits: float
) -> tuple[Duration, Duration]:
    """The response and the wait of a job of this service time, given its mean wait.

    `variability` is (1 + scv) / 2 of all the work at the node. `revisits` is the number of the job's
    other visits that see the same crowd.
    """
    service = duration_of(time)
    weighty, edges, chances = bins(grid(time), every=3)
    lows = np.append(weighty.times, edges[:-1])
    widths = np.append(np.zeros(len(weighty.times)), np.diff(edges))
    chances = np.append(weighty.chances, chances)
    fit = service.mean / (chances @ (lows + widths / 2))
    lows, widths = lows * fit, widths * fit
    sizes = np.maximum(lows + widths / 2, 1e-9 * service.mean)

    factor = found.slowdown
    spread, memory = found.memory(factor, 1 / factor)
    excess = wait / service.mean
    spread *= (excess / float(found.chances @ factor - 1)) ** 2
    age = sizes / max(memory * min(variability, _MOST_VARIABILITY), 1e-12 * service.mean)
    kept = np.where(age < 1e-4, 1.0, 2 * (age + np.expm1(-age)) / age**2)
    variance = spread * sizes * (sizes * kept + revisits * service.mean)

    alone = factor <= 1 + 1e-12
    calm = float(found.chances[alone].sum())
    edge = int(alone.sum()) - 1
    crowding = found.chances[edge] * found.arrivals[edge] / calm if calm else 0.0
    # No chance of a wait can be so small that it alone passes the variance.
    waits = np.maximum(1 - calm * np.exp(-crowding * sizes), 1.05 / (1 + variance / (excess * sizes) ** 2))
    waits = np.minimum(waits, 1.0)
    given = excess * sizes / waits
    scale = np.maximum((variance + (excess * sizes) ** 2) / waits / given - given, 1e-6 * given)

    def wait_by_size(s: Complexes) -> Complexes:
        return np.asarray(waits * of_power(-s[:, np.newaxis] * scale, -given / scale))

    def response(s: Complexes) -> Complexes:
        return of_sum(of_uniform(lows, widths, s[:, np.newaxis]), wait_by_size(s)) @ chances

    undisturbed = chances * (1 - waits)
    noise = float(chances @ variance) if math.isfinite(service.second) else math.inf
    lost = Duration(
        wait,
        excess**2 * service.second + noise,
        lambda s: wait_by_size(s) @ chances,
        lambda: atom(0.0, float(undisturbed.sum())),
        exact=False,
        cost=len(sizes),
    )
    whole = replace(
        lost,
        mean=service.mean + wait,
        second=(1 + excess) ** 2 * service.second + noise,
        complement=response,
        atoms=lambda: mixed([(1.0, Atoms(lows[widths == 0], undisturbed[widths == 0]))]),
    )
    return whole, lost
