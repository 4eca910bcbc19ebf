"""A birth-death queue's figures when its gaps or its work are not exponential.

Each figure is scaled by what the variability does to it in a two-phase chain. Times more regular than
two phases can be are reached by extrapolating. A chain too large to solve, and a patience that is not
exponential, give way to the heavy-traffic rule that variability stretches the queue.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdsl.analytic.stations import two_phase
from qdsl.analytic.stations.birth_death import Figures, Queue, figures, occupancy
from qdsl.analytic.stations.fcfs import two_moment_factor
from qdsl.analytic.stations.phases import LEAST_SCV, MOST_SCV, fitted
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats
from qdsl.ir.laws import has_exact_survival


class Variability(NamedTuple):
    """The scv of gaps and of work, and the work's Laplace transform at one point."""

    gaps: float = 1.0
    work: float = 1.0
    probe: tuple[float, float] | None = None


def has_exact_patience(queue: Queue) -> bool:
    if queue.patience is None or queue.places == 0:
        return True
    return queue.node is None and has_exact_survival(queue.patience)


def queue_figures(queue: Queue, variability: Variability) -> Figures:
    """The figures of a queue that is stable."""
    if queue.table is None:
        return _remembered(queue, variability)
    return _figures(queue, variability)


def _figures(queue: Queue, variability: Variability) -> Figures:
    if queue.places == 0:
        queue = queue._replace(patience=None)
    plain = _memoryless(queue)
    insensitive = queue.places == 0 or queue.in_service == math.inf
    if abs(variability.gaps - 1) < 1e-9 and (insensitive or abs(variability.work - 1) < 1e-9):
        return plain
    factors = None if _has_general_patience(queue) else chain_factors(queue, variability)
    if factors is None:
        return _stretched(queue, variability)
    scaled = (value * factor for value, factor in zip(plain[:-1], factors, strict=True))
    return _within_means(queue, Figures(*scaled)._replace(power=plain.power), plain)


# A network's passes ask about the same queue again and again.
_remembered: Callable[..., Figures] = lru_cache(maxsize=256)(_figures)


def _has_general_patience(queue: Queue) -> bool:
    return queue.patience is not None and moments.exponential_mean(queue.patience) is None


def _memoryless(queue: Queue) -> Figures:
    if not _has_general_patience(queue):
        return figures(queue, occupancy(queue))
    from qdsl.analytic.stations.patience import impatient_figures

    return impatient_figures(queue)


def chain_factors(queue: Queue, variability: Variability) -> list[float] | None:
    """Each figure with this variability, over the same figure without; None if the chain is too large."""
    state = occupancy(queue)
    plain = np.array(figures(queue, state)[:-1], dtype=np.float64)
    gaps, work, probe = variability
    likely = int(np.flatnonzero(state.chances > 1e-9)[-1]) + 2
    levels = min(queue.in_service + queue.places, likely * max(1.0, min(gaps + work, 20) * 0.75))
    endless = queue.places == math.inf and queue.patience is None and queue.node is None
    in_service = min(queue.in_service, levels)
    counted = None
    if in_service > two_phase.MOST_IN_SERVICE and queue.in_service == math.inf:
        # Where all share, the work's variability only dilutes that of the gaps; the count alone is a state.
        gaps, work, probe = max(0.0, 1 + (gaps - 1) * 2 / (1 + work)), 1.0, None
        counted = queue._replace(in_service=1, places=math.ceil(levels), patience=None)
    elif in_service > two_phase.MOST_IN_SERVICE:
        return None
    if levels > two_phase.MOST_LEVELS and not endless:
        return None
    if in_service < queue.in_service:
        queue = queue._replace(in_service=math.ceil(in_service), places=0, patience=None)

    def solved(gaps: float, work: float) -> Floats:
        phases = None if abs(gaps - 1) < 1e-9 else fitted(gaps), fitted(work, probe)
        return _ratios(
            figures(queue, two_phase.phased_occupancy(counted or queue, *phases, math.ceil(levels))), plain
        )

    reach = max(1.0, (1 - min(gaps, work)) / (1 - LEAST_SCV))
    base = max(gaps, 1.0), max(work, 1.0)
    factors = solved(base[0] + (gaps - base[0]) / reach, base[1] + (work - base[1]) / reach)
    if reach > 1:
        start = np.ones_like(factors) if base == (1, 1) else solved(*base)
        # Along a straight line where that stays well above 0, and else along a geometric one.
        step = factors / start
        factors = start * np.where(
            step > 0.7,
            1 + (step - 1) * reach,
            np.minimum(step, 0.7) ** reach * (1 - 0.3 * reach) / 0.7**reach,
        )
    return [float(factor) for factor in factors]


def _ratios(varied: Figures, plain: Floats) -> Floats:
    values = np.array(varied[:-1], dtype=np.float64)
    return np.divide(values, plain, out=np.ones_like(plain), where=(plain > 1e-200) & (values > 0))


def _stretched(queue: Queue, variability: Variability) -> Figures:
    """In heavy traffic a queue is longer by half the sum of the scvs: places and patience count for less."""
    if queue.in_service == math.inf or queue.places == 0:
        return _memoryless(queue)
    work = min(variability.work, MOST_SCV)
    stretch = (variability.gaps + work) / 2
    if queue.arrivals < queue.full_rate and queue.in_service == queue.servers:
        stretch *= two_moment_factor(queue.servers, queue.arrivals / queue.full_rate, work) * 2 / (1 + work)
    stretch = max(stretch, 0.05)
    if queue.places < math.inf:
        places = max(1, round(queue.places / stretch))
        stretch, queue = queue.places / places, queue._replace(places=places)
    if queue.patience is not None:
        queue = queue._replace(patience=moments.scaled(queue.patience, 1 / stretch))
    found = _memoryless(queue)
    return found._replace(queued=found.queued * stretch, queue_wait=found.queue_wait * stretch)


def _within_means(queue: Queue, varied: Figures, plain: Figures) -> Figures:
    """Scaled figures, kept from saying that more is served than the servers can do, or less than nothing."""
    if queue.node is None and queue.table is None:
        sharing = varied.in_service - varied.service
        varied = varied._replace(service=queue.mean, in_service=queue.mean + max(0.0, sharing))
    varied = varied._replace(in_service=max(varied.in_service, varied.service))
    lost = varied.dropped + varied.abandoned
    if lost == 0:
        return varied
    most = min(queue.servers / varied.service, queue.in_service / varied.in_service) / queue.arrivals
    allowed = min(max(lost, 1 - most), (1 + plain.dropped + plain.abandoned) / 2)
    return varied._replace(
        dropped=varied.dropped * allowed / lost,
        abandoned=varied.abandoned * allowed / lost,
        queue_wait=min(varied.queue_wait, varied.queued / max(1 - allowed, 1e-300)),
    )
