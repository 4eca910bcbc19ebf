"""A distribution stands for independent draws from one law. These tests say when the samples are not."""

from __future__ import annotations

import math

import numpy as np

from qdsl.ir.arithmetic import Floats

_LEAST_PART = 15
_MOST_PARTS = 12
_FALSE_ALARM = 0.001
_SCORE = 3.3  # Two-sided, at that chance of a false alarm.
# Among a million samples anything is significant, so an effect must also be large enough to matter.
_NOTABLE_CORRELATION = 0.05
_NOTABLE_DRIFT = 1.15


def ranks(values: Floats) -> Floats:
    """Centred ranks, ties sharing theirs. Tests on ranks are not swayed by a heavy tail."""
    _, group, sizes = np.unique(values, return_inverse=True, return_counts=True)
    middles: Floats = np.cumsum(sizes) - sizes / 2 - len(values) / 2
    return middles[group]


def correlation(ranked: Floats) -> float | None:
    """Spearman's correlation of each sample with the next, if it is beyond chance."""
    if not (spread := float(ranked @ ranked)):
        return None
    found = float(ranked[:-1] @ ranked[1:]) / spread
    return found if abs(found) > max(_NOTABLE_CORRELATION, _SCORE / math.sqrt(len(ranked))) else None


def drift(values: Floats, ranked: Floats) -> tuple[float, float] | None:
    """The lowest and highest mean of consecutive parts, if they differ by Kruskal and Wallis's test."""
    from scipy.special import chdtrc

    parts = min(_MOST_PARTS, len(values) // _LEAST_PART)
    if parts < 2 or not ranked.any():
        return None
    between = sum(len(part) * part.mean() ** 2 for part in np.array_split(ranked, parts))
    chance = chdtrc(parts - 1, between / ranked.var(ddof=1))
    means = [float(part.mean()) for part in np.array_split(values, parts)]
    return (
        (min(means), max(means))
        if chance < _FALSE_ALARM and max(means) > _NOTABLE_DRIFT * min(means)
        else None
    )
