"""Finds the start-up transient of a run, by White's marginal standard error rule (MSER).

MSER cuts where the standard error of what is left is least. On its own it also cuts a long queue that
happened to come early, which lowers both the mean and its variance. So a cut must pay, and what it
removes must look like a transient: on one side of the later mean from the very first batch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qdsl.ir.arithmetic import Floats
from qdsl.simulation.statistics.batches import Sums
from qdsl.simulation.statistics.intervals import estimate_ratios
from qdsl.simulation.statistics.places import Places
from qdsl.simulation.statistics.ratios import total

_LEAST_BATCHES = 16
_LEAST_JOBS_A_BATCH = 4
_WORTHWHILE = 0.75  # the share of the squared error that a cut may leave


class Transient(NamedTuple):
    """The number of batches to cut. A run has not `settled` while it drifts into its second half."""

    batches: int
    settled: bool
    correlation: float = 0.0


def find_transient(sums: Sums, places: Places) -> Transient:
    """The longest transient in any workload's number of jobs, response or throughput."""
    duration, count = sums.duration[:, 0], len(sums.duration)
    series = []
    for cohort in places.workloads:
        completed = total(sums.completed, cohort)
        # A workload with few jobs in a batch shows noise, not drift.
        if completed.sum() >= _LEAST_JOBS_A_BATCH * count and completed[count // 2 :].any():
            series += [(total(sums.class_area, cohort), duration), (completed, duration)]
            series += [(total(sums.response, cohort), completed)]
    half = count // 2
    if count < _LEAST_BATCHES or not series or not duration[half:].any():
        return Transient(0, True)
    longest = max(truncation(*pair) for pair in series)
    cut = min(half, longest + (longest + 1) // 2)  # MSER stops where the drift sinks into the noise
    numerators, denominators = (np.array(side).T[cut:] for side in zip(*series, strict=True))
    return Transient(
        cut, longest < half - 1, float(estimate_ratios(numerators, denominators).correlation.max())
    )


def truncation(numerators: Floats, denominators: Floats) -> int:
    """How many leading batches of a ratio to cut, up to half of them."""
    half = len(numerators) // 2
    level = numerators[half:].sum() / denominators[half:].sum()
    errors = numerators - level * denominators

    def remaining(values: Floats) -> Floats:
        return values[::-1].cumsum()[::-1][: half + 1]

    weight = remaining(denominators)
    shift = remaining(errors) / weight
    squares = remaining(errors**2) - 2 * shift * remaining(errors * denominators)
    score = (squares + shift**2 * remaining(denominators**2)) / weight**2 + (1e-7 * level) ** 2
    cut = int(score.argmin())
    if cut == 0 or score[cut] > _WORTHWHILE * score[0]:
        return 0
    offsets = errors[:cut] - shift[cut] * denominators[:cut]
    # Users who all start at once can overshoot after a first batch on the other side.
    leading = offsets[min(cut // 4, 1) : (cut + 1) // 2]
    return cut if (leading * offsets.sum() >= 0).mean() >= 0.9 else 0
