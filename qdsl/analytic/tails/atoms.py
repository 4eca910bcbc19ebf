"""The single times that have a chance of their own. Inversion cannot find jumps, so they are tracked."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qdsl.ir.arithmetic import Floats

# Times that differ by no more than this share are one instant.
SAME_TIME = 1e-12
_NEGLIGIBLE = 1e-14
_MOST = 400


class Atoms(NamedTuple):
    """Times in rising order, with their chances. Where there are too many, they are not `complete`."""

    times: Floats
    chances: Floats
    complete: bool = True

    def plus(self, other: Atoms) -> Atoms:
        """Those of the sum of two independent times."""
        if not len(self.times) or not len(other.times):
            return NO_ATOMS
        times, chances = np.add.outer(self.times, other.times), np.outer(self.chances, other.chances)
        return _merged(times.ravel(), chances.ravel(), self.complete and other.complete)

    def repeated(self, count: int) -> Atoms:
        if count < 2:
            return self if count else atom(0.0)
        half = self.repeated(count // 2)
        return half.plus(half).plus(self) if count % 2 else half.plus(half)

    def at_zero(self) -> float:
        return float(self.chances[self.times == 0].sum())


NO_ATOMS = Atoms(np.empty(0), np.empty(0))


def atom(time: float, chance: float = 1.0) -> Atoms:
    return Atoms(np.array([time]), np.array([chance])) if chance > 0 else NO_ATOMS


def mixed(weighted: Iterable[tuple[float, Atoms]]) -> Atoms:
    parts = [(1.0, NO_ATOMS), *weighted]
    return _merged(
        np.concatenate([part.times for _, part in parts]),
        np.concatenate([weight * part.chances for weight, part in parts]),
        all(part.complete for _, part in parts),
    )


def _merged(times: Floats, chances: Floats, complete: bool) -> Atoms:
    if not len(times):
        return Atoms(times, chances, complete)
    order = np.argsort(times)
    times, chances = times[order], chances[order]
    first = np.flatnonzero(np.append(True, times[1:] > times[:-1] * (1 + SAME_TIME)))
    times, chances = times[first], np.add.reduceat(chances, first)
    kept = np.flatnonzero(chances > _NEGLIGIBLE)
    if len(kept) > _MOST:
        kept, complete = np.sort(np.argsort(chances)[-_MOST:]), False
    return Atoms(times[kept], chances[kept], complete)
