"""From a transform to chances and percentiles, with a check on each number.

This is the Fourier-series method of Abate and Whitt, with a smooth filter in place of Euler's
summation. Jumps are taken out first, and added back exactly. At a kink the error falls as one over
the number of terms, which extrapolation removes; near one, terms are added until two sums agree.
A number is called exact only when they do.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from qdsl.analytic.tails.atoms import SAME_TIME
from qdsl.analytic.tails.duration import Duration
from qdsl.ir.arithmetic import Floats
from qdsl.ir.laws import Complexes

_MOST_WORK = 3_000_000
_MOST_STEPS = 80
_FAR_TAIL = 1e-4


class _Effort(NamedTuple):
    """Aliasing is exp(-2 `damping`), and rounding errors grow by exp(`damping`), to about `noise`."""

    terms: int
    most_terms: int
    damping: float
    tolerance: float
    noise: float


_EXACT = _Effort(256, 2**18, 10.5, 1e-7, 3e-11)
_ROUGH = _Effort(64, 2**12, 5.0, 5e-3, 1e-9)


class Chance(NamedTuple):
    """P(time > t) to within `error`, and the density at t."""

    value: float
    error: float
    density: float = 0.0


class Inverse:
    """The distribution of a duration."""

    def __init__(self, duration: Duration) -> None:
        exact = duration.exact and duration.exact_shape
        self._shift, duration = duration.shifted or (0.0, duration)
        self._duration, self._atoms = duration, duration.atoms()
        self.exact = exact and self._atoms.complete
        self._effort = _EXACT if self.exact else _ROUGH
        self._spread = 1 - float(self._atoms.chances.sum())
        self._cost = duration.cost + len(self._atoms.times)

    def beyond(self, time: float) -> Chance:
        """The chance that the duration passes this time."""
        if time * (1 + SAME_TIME) < self._shift:
            return Chance(1.0, 0.0)
        rest = time - self._shift * (1 - SAME_TIME)
        return self._beyond(rest if rest > 3 * SAME_TIME * time else 0.0)

    def percentile(self, level: float) -> tuple[float, bool] | None:
        """The least time that `level` percent stay within, and whether it is exact. None if unsure."""
        found = self._exceeded((100 - level) / 100)
        return found and (self._shift + found[0], found[1])

    def _beyond(self, time: float) -> Chance:
        if time * (1 + SAME_TIME) >= self._duration.highest:
            return Chance(0.0, 0.0)
        jumps = float(self._atoms.chances[self._atoms.times > time * (1 + SAME_TIME)].sum())
        if time <= 0 or self._spread < 1e-12:
            return Chance(jumps + (self._spread if self._spread >= 1e-12 else 0.0), 0.0)
        smooth = self._converged(time, 0.0, jumps)
        if self.exact and jumps + smooth.value < _FAR_TAIL and (tilt := self._tilt(time)):
            smooth = min(smooth, self._converged(time, tilt, jumps), key=lambda chance: chance.error)
        return smooth._replace(value=min(jumps + max(smooth.value, 0.0), 1.0))

    def _exceeded(self, chance: float) -> tuple[float, bool] | None:
        # The margin settles a tie, as between a jump and the level, toward the earlier time.
        target = chance * (1 + 1e-8)
        times, chances = self._atoms.times, self._atoms.chances
        if self._beyond(0.0).value <= target:
            return 0.0, self.exact
        low, high, time = 0.0, self._duration.highest * (1 + 1e-9), self._guess(chance)
        for _ in range(_MOST_STEPS):
            # The answer may be a jump: try the nearest one that is still possible.
            inside = np.flatnonzero((times > low) & (times < high) & (abs(times - time) < time))
            jump = inside[len(inside) // 2] if len(inside) else None
            time = time if jump is None else float(times[jump])
            here = self._beyond(time)
            if here.error > 0.05 * max(chance, here.value):
                return None
            if jump is not None and here.value <= target < here.value + chances[jump]:
                return time, self.exact and here.error <= max(target - here.value, 1e-7 * chance)
            low, high = (time, high) if here.value > target else (low, time)
            slope = here.density / here.value if min(here.density, here.value) > 0 else 0.0
            step = math.log(here.value / chance) / slope if slope else math.inf
            if abs(step) < time * (3e-6 if self.exact else 3e-3) and not np.any(
                abs(times - time) <= abs(step)
            ):
                return time + step, self.exact and here.error < 1e-6 * time * here.density
            if high - low < time * (1e-7 if self.exact else 1e-3):
                return high, False
            time = (
                time + step if max(low, time / 8) < time + step < min(high, 8 * time) else _between(low, high)
            )
        return None

    def _guess(self, chance: float) -> float:
        mean, sd = self._duration.mean, math.sqrt(self._duration.variance)
        if math.isinf(mean):
            return 1.0
        spread = min(sd, 2 * mean) * (-math.log(chance) - 1)
        return min(max(mean + spread, mean / 2), self._duration.highest * 0.99)

    def _smooth_part(self, s: Complexes) -> Complexes:
        """The transform of the survival function, less that of the jumps."""
        complement = self._duration.complement(s)
        for time, chance in zip(self._atoms.times, self._atoms.chances, strict=True):
            complement = complement + chance * np.expm1(-s * time) if time else complement
        return complement / s

    def _converged(self, time: float, tilt: float, jumps: float) -> Chance:
        effort, terms = self._effort, self._effort.terms
        scale = math.exp(effort.damping - tilt * time) / time
        while True:
            s = np.asarray((effort.damping + 1j * math.pi * np.arange(terms)) / time - tilt, dtype=complex)
            with np.errstate(all="ignore"):
                transformed = self._smooth_part(s)
            weights = _weights(terms, self.exact)
            value, coarse = scale * (weights @ transformed.real)
            noise = effort.noise * (math.exp(-tilt * time) * abs(s[0] * transformed[0]) if tilt else 1.0)
            if not math.isfinite(value):
                return Chance(0.0, math.inf)
            error = abs(value - coarse)
            terms *= 4
            settled = error <= effort.tolerance * min(abs(value) + jumps, abs(1 - value - jumps)) + noise
            if settled or terms > effort.most_terms or terms * self._cost > _MOST_WORK:
                density = scale * (weights[0] @ (self._spread - s * transformed).real)
                return Chance(float(value), float(error + noise), float(density))

    def _tilt(self, time: float) -> float:
        """The rate that makes this time typical, so that a tiny chance keeps its digits."""
        rates = min(self._duration.decay(), 600 / time) * (1 - np.geomspace(0.98, 1e-3, 48))
        if not rates[0]:
            return 0.0
        with np.errstate(all="ignore"):
            bounds = np.log(self._smooth_part(-rates.astype(complex)).real) - rates * time
        return float(rates[np.argmin(np.nan_to_num(bounds, nan=math.inf, posinf=math.inf))])


def _between(low: float, high: float) -> float:
    return 4 * low if math.isinf(high) else math.sqrt(low * high) if low else high / 4


@cache
def _weights(terms: int, extrapolated: bool) -> Floats:
    """The weights of the series' terms: for the answer, and for the check with fewer of them."""

    def taper(width: float) -> Floats:
        position = (np.arange(terms) + 0.5) / width - 0.5
        bell = np.exp(-(((11 if extrapolated else 6) * position) ** 2))
        return np.asarray(np.cumsum(bell[::-1])[::-1] / bell.sum())

    if extrapolated:
        full, half, quarter = (taper(terms / parts) for parts in (1, 2, 4))
        weights = np.array([2 * full - half, 2 * half - quarter])
    else:
        weights = np.array([taper(terms), taper(terms / 2)])
    weights[:, 0] /= 2
    weights[:, 1::2] *= -1
    return weights
