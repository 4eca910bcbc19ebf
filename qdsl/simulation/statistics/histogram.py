"""Sparse histograms of times on a logarithmic scale, for all job classes at once.

A value's bin is the top of its floating-point form: the exponent and eight bits of the fraction, so
no bin is wider than 0.4%. Each bin keeps the sum of its values, which makes a constant come out exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdsl.ir.arithmetic import Floats
from qdsl.simulation.tally import Indices

_DROPPED_BITS = 44
_CLASS_SHIFT = 63 - _DROPPED_BITS
_BIN_MASK = (1 << _CLASS_SHIFT) - 1

# A time below this share of the clock's reading is rounding error. It goes to bin 0, the atom at zero.
_NOISE = 2.0**-49


class Histogram(NamedTuple):
    """The bins in use. `keys` rise, and hold the job class above the bin."""

    keys: Indices
    counts: Floats
    sums: Floats

    @property
    def classes(self) -> Indices:
        return self.keys >> _CLASS_SHIFT

    def of_classes(self, classes: range) -> Histogram:
        """The bins of some classes, with the class taken off the keys. Keys rise only within a class."""
        first, last = np.searchsorted(
            self.keys, [classes.start << _CLASS_SHIFT, classes.stop << _CLASS_SHIFT]
        )
        return Histogram(self.keys[first:last] & _BIN_MASK, self.counts[first:last], self.sums[first:last])


EMPTY = Histogram(np.empty(0, np.int64), np.empty(0), np.empty(0))


def count_times(times: Floats, classes: Indices | None, clock: float) -> Histogram:
    """Bin times that were measured on a clock now at `clock`. None stands for a single class."""
    if not len(times):
        return EMPTY
    zero = int(np.float64(abs(clock) * _NOISE).view(np.int64)) >> _DROPPED_BITS
    cells = times.view(np.int64) >> _DROPPED_BITS
    cells -= zero
    np.maximum(cells, 0, out=cells)
    width = extent = int(cells.max()) + 1
    if classes is not None:
        cells += classes * width
        extent = int(cells.max())
    if extent < 16 * len(times):
        counts = np.bincount(cells)
        used = np.flatnonzero(counts > 0)
        counts, sums = counts[used], np.bincount(cells, times)[used]
    else:
        used, places, counts = np.unique(cells, return_inverse=True, return_counts=True)
        sums = np.bincount(places, times)
    job_class, bins = np.divmod(used, width)
    keys = (job_class << _CLASS_SHIFT) | np.where(bins > 0, bins + zero, 0)
    return Histogram(keys, counts.astype(np.float64), np.where(bins > 0, sums, 0.0))


def combined(parts: Sequence[Histogram]) -> Histogram:
    keys, counts, sums = map(np.concatenate, zip(*parts, strict=True))
    if not len(keys):
        return EMPTY
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    is_new = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=is_new[1:])
    places = is_new.cumsum() - 1
    counts, sums = (
        np.bincount(places, field[order]).astype(np.float64, copy=False) for field in (counts, sums)
    )
    return Histogram(keys[is_new], counts, sums)


def bin_edges(bin_number: int) -> tuple[float, float]:
    """The least value of a bin, and that of the next."""
    if bin_number == 0:
        return 0.0, 0.0
    low, high = (np.array([bin_number, bin_number + 1], np.int64) << _DROPPED_BITS).view(np.float64)
    return float(low), float(high)


def for_drawing(histogram: Histogram, bars: int = 60) -> dict[str, list[float]]:
    """One class's histogram in a few wide bars. The first bar also takes the lowest thousandth."""
    keys = histogram.keys
    if keys[-1] == 0:
        return {"edges": [0.0, 0.0], "counts": [int(histogram.counts.sum())]}
    shares = histogram.counts.cumsum() / histogram.counts.sum()
    lowest = int(keys[(shares > 0.001) & (keys > 0)][0])
    step = (int(keys[-1]) - lowest) // bars + 1
    counts = np.bincount(np.maximum(keys - lowest, 0) // step, histogram.counts)
    edges = [bin_edges(lowest + step * bar)[0] for bar in range(len(counts) + 1)]
    if keys[0] == 0:
        edges[0] = 0.0
    return {"edges": edges, "counts": [int(count) for count in counts]}
