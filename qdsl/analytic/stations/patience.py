"""Any patience: the M/M/m+G queue (Baccelli and Hebuterne), with Movaghar's limit on places.

The wait that an arrival is offered has a density in closed form. It is integrated by the midpoint
rule, on cells that end at every jump of the patience, to about seven digits.
"""

from __future__ import annotations

import math

import numpy as np

from qdsl.analytic.stations.birth_death import Figures, Queue, figures, occupancy
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats
from qdsl.ir.laws import survival

_CELLS = 50_000
_NEGLIGIBLE = 36.0


def impatient_figures(queue: Queue) -> Figures:
    """The queue has at least one place, and its speed is taken to be constant once jobs wait."""
    assert queue.patience is not None
    # Below the first waiting place, the states' weights are those of the queue with no places.
    lossy = queue._replace(places=0, patience=None)
    room = occupancy(lossy)
    if room.dropped == 0:
        return figures(lossy, room)
    edges = _edges(queue)
    times, staying, stayed, admitted, refused = _offered_waits(queue, edges)
    widths = np.log(np.diff(edges) * queue.full_rate * room.dropped)
    admitted, refused = admitted + widths, refused + widths
    top = max(0.0, float(admitted.max()), float(refused.max()))
    waits, dropped = np.exp(admitted - top), float(np.exp(refused - top).sum())
    chances = room.chances * math.exp(-top)
    chances[-1] += waits.sum() + dropped - chances[-1]
    scale = 1 / chances.sum()
    completed = float(chances[:-1].sum() + waits @ staying) * scale
    serving = figures(lossy, room._replace(chances=chances * scale, dropped=1 - completed))
    return serving._replace(
        dropped=dropped * scale,
        abandoned=float(waits @ (1 - staying)) * scale,
        delayed=float(waits.sum()) * scale,
        queued=float(waits @ stayed) * scale,
        queue_wait=float(waits @ (staying * times)) * scale / completed,
    )


def _offered_waits(queue: Queue, edges: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """For each cell: its time, the chance of staying so long, the mean stay, and two log densities."""
    assert queue.patience is not None
    times, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    staying = survival(queue.patience, times)
    stayed = np.cumsum(staying * widths) - staying * widths / 2
    ahead, served = np.maximum(queue.arrivals * stayed, 1e-300), queue.full_rate * times
    if queue.places == math.inf:
        return times, staying, stayed, ahead - served, np.full_like(times, -math.inf)
    from scipy.special import gammaincc

    full = queue.places * np.log(ahead) - math.lgamma(queue.places + 1)
    fewer = gammaincc(queue.places, ahead)
    # Far past the places, the Poisson sum underflows, and is its last terms: a geometric series.
    last_terms = full + np.log(queue.places / np.maximum(ahead - queue.places + 1, 1.0))
    room = np.where(fewer > 1e-280, ahead + np.log(np.maximum(fewer, 1e-300)), last_terms)
    return times, staying, stayed, room - served, full - served


def _edges(queue: Queue) -> Floats:
    """Cells from 0 to where the densities have died away, finest where they have their weight."""
    assert queue.patience is not None
    jumps = np.array([*(moments.atoms(queue.patience) or ())])
    start, end = 0.0, _NEGLIGIBLE / queue.full_rate

    def cells(count: int, extra: Floats) -> Floats:
        spread = [
            np.linspace(0, start, count // 4),
            np.linspace(start, end, count),
            extra[(extra > 0) & (extra < end)],
        ]
        return np.unique(np.concatenate(spread))

    def weighty() -> tuple[float, float]:
        edges = cells(_CELLS // 25, jumps)
        density = np.maximum(*_offered_waits(queue, edges)[3:])
        found = np.flatnonzero(density > density.max() - _NEGLIGIBLE)
        return edges[max(found[0] - 1, 0)], edges[min(found[-1] + 2, len(density))]

    while (span := weighty())[1] == end:
        end *= 2
    while span[1] - span[0] < (end - start) / 2:
        start, end = span
        span = weighty()
    # After a jump the density may fall off within a few services, however wide its bulk is.
    after = np.linspace(0, _NEGLIGIBLE / queue.full_rate, _CELLS // max(1, len(jumps)))
    return cells(_CELLS, np.add.outer(jumps, after).ravel())
