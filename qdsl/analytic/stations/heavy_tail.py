"""The mean wait at several FCFS servers when service times have an infinite variance.

The queue grows only while so many long jobs are in service that the other servers cannot carry the
load, and that lasts until the first of them ends. Scaling the M/M/m wait by that time is right in
light and in heavy traffic, and is finite just where theory says that the wait is.
"""

from __future__ import annotations

import math

import numpy as np

from qdsl.analytic.stations.traffic import Traffic
from qdsl.ir import moments
from qdsl.ir.bounds import tail_index
from qdsl.ir.grids import grid


def heavy_tail_factor(traffic: Traffic) -> float:
    """The wait over that with exponential service times."""
    time = moments.mixture((share, call.time) for share, call in traffic.mix)
    blockers = traffic.station.servers - math.floor(traffic.work)
    if blockers * (tail_index(time) - 1) <= 1:
        return math.inf
    points, chances = grid(time)
    widths = np.diff(points, prepend=0.0)
    outlasting = np.append(np.cumsum((widths * np.cumsum(chances[::-1])[::-1])[::-1])[::-1], 0.0)
    outlasting /= outlasting[0]
    # Between two points the chance that a residual time lasts longer is a straight line.
    shares = np.linspace(0, 1, 33)[:, np.newaxis]
    all_last = (outlasting[:-1] * (1 - shares) + outlasting[1:] * shares) ** blockers
    return float(blockers * np.trapezoid(all_last, dx=1 / 32, axis=0) @ widths / traffic.mean)
