"""The number of states of a chain, found without building it.

A place's states are counted for each vector of jobs, as the coefficients of a polynomial with one
variable a workload. The chain's count is the coefficient of the whole population in their product.
It is exact for exponential times; with stages and preemption it may be somewhat high.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qdsl.analytic.markov.places import Place
from qdsl.ir.arithmetic import Floats

_PLENTY = 1e30


def count_states(places: Sequence[Place], populations: Sequence[int], budget: int) -> float:
    """The states of the chain or of its largest place. Past the budget, it may be only a lower bound."""
    spread = [
        sum(any(p.phases[own].workload == at for own in p.own) for p in places)
        for at in range(len(populations))
    ]
    least = math.prod(
        math.comb(users + ways - 1, users) for users, ways in zip(populations, spread, strict=True)
    )
    least = max(least, math.prod(users + 1 for users in populations))
    if least > budget:
        return float(min(least, int(_PLENTY)))
    shape = tuple(users + 1 for users in populations)
    total, largest = np.ones([1] * len(shape)), 0.0
    for place in places:
        local = _local_counts(place, shape)
        largest = max(largest, float(local.sum()))
        if largest > budget:
            return largest
        total = _times(total, local, shape)
    return max(largest, float(total[tuple(populations)]))


def _times(left: Floats, right: Floats, shape: tuple[int, ...]) -> Floats:
    """A product of polynomials, cut to a shape. Sums stand in for a factor of all ones."""
    left, right = sorted((left, right), key=np.count_nonzero)
    result = np.zeros(shape)
    for ones, other in ((left, right), (right, left)):
        if (ones == 1).all():
            result[tuple(map(slice, other.shape))] = other
            for axis in np.flatnonzero(np.array(ones.shape) > 1):
                result = result.cumsum(axis)
            return result
    for at in np.argwhere(left):
        part = right[tuple(map(slice, shape - at))]
        result[tuple(map(slice, at, at + part.shape))] += left[tuple(at)] * part
    return np.minimum(result, _PLENTY)


def _local_counts(place: Place, shape: tuple[int, ...]) -> Floats:
    workloads = {place.phases[phase].workload for phase in place.own}
    shape = tuple(size if axis in workloads else 1 for axis, size in enumerate(shape))
    totals: Floats = np.indices(shape, np.float64).sum(axis=0)
    counts: Floats = (totals == 0).astype(float)
    if place.preempts:
        # With stages, any job may have been preempted part of the way through.
        return _lines(place, place.own, counts, totals)
    for phase in place.own:
        counts = np.minimum(counts.cumsum(place.phases[phase].workload), _PLENTY)
    return counts * (totals < place.slots) + _lines(
        place, place.entries, counts * (totals == place.slots), totals
    )


def _lines(place: Place, phases: Sequence[int], counts: Floats, totals: Floats) -> Floats:
    """Add to each state every line of jobs in these phases, in any order within a priority."""
    for level in sorted({place.level[phase] for phase in phases}) if counts.any() else ():
        axes = [place.phases[phase].workload for phase in phases if place.level[phase] == level]
        if len(axes) == 1:
            counts = counts.cumsum(axes[0])
            continue
        longer = counts
        for _ in range(int(totals.max())):
            shorter, longer = longer, np.zeros_like(counts)
            for axis in axes:
                np.moveaxis(longer, axis, 0)[1:] += np.moveaxis(shorter, axis, 0)[:-1]
            counts = counts + longer
            if counts.sum() > _PLENTY:
                break
    return np.minimum(counts, _PLENTY)
