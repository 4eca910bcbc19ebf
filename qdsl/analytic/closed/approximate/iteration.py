"""Fixed points that plain repetition reaches too slowly: near a knee it gains 1 / users a round."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qdsl.ir.arithmetic import Floats

_TOLERANCE = 1e-10
_MEMORY = 8
_LONGEST_LEAP = 1.0
# Each attempt: plain rounds first, how far each of them goes, then the most accelerated rounds.
_ATTEMPTS = ((3, 1.0, 120), (60, 0.7, 150), (600, 0.5, 200), (4000, 0.3, 400))


def fixed_point(update: Callable[[Floats], Floats], start: Floats) -> Floats | None:
    """A point that `update` leaves in place, or None.

    Anderson's acceleration can wander where the update has kinks. Each attempt therefore goes on from
    where plain, damped rounds had got to, not from where the last acceleration ended.
    """
    for rounds, step, accelerated in _ATTEMPTS:
        for _ in range(rounds):
            start = start + step * (update(start) - start)
        if (found := _accelerate(update, start, accelerated)) is not None:
            return found
    return None


def _accelerate(update: Callable[[Floats], Floats], point: Floats, rounds: int) -> Floats | None:
    images, misses = np.zeros((2, _MEMORY, len(point)))
    image = update(point)
    miss = image - point
    for done in range(rounds):
        if np.abs(miss).max(initial=0.0) < _TOLERANCE:
            return image
        products = misses @ misses.T
        products.flat[:: _MEMORY + 1] *= 1 + 1e-10
        products.flat[:: _MEMORY + 1] += 1e-300
        leap = -np.linalg.solve(products, misses @ miss) @ images
        point = image + leap / max(1.0, np.abs(leap).max() / _LONGEST_LEAP)
        following = update(point)
        if not np.isfinite(following).all():
            return None
        images[done % _MEMORY], misses[done % _MEMORY] = following - image, following - point - miss
        image, miss = following, following - point
    return None
