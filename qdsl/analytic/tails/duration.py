"""A random time, known by its Laplace transform and two moments, and the ways to combine such times."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import numpy as np

from qdsl.analytic.tails.atoms import NO_ATOMS, Atoms, atom, mixed
from qdsl.ir.laws import Complexes, of_power, of_sum

_MOST_PARTS = 250


@dataclass(frozen=True, eq=False)
class Duration:
    """`complement(s)` is 1 - E[exp(-s time)], and converges where Re s > -`decay()`; 0 is always safe.

    `exact` is about the whole law, but for `exact_shape`, which is false where only the moments are
    exact. `cost` counts the array operations in one call of `complement`. A `shifted` time is a
    constant plus another, which is easier to invert.
    """

    mean: float
    second: float
    complement: Callable[[Complexes], Complexes]
    atoms: Callable[[], Atoms] = lambda: NO_ATOMS
    decay: Callable[[], float] = lambda: 0.0
    highest: float = math.inf
    exact: bool = True
    exact_shape: bool = True
    cost: float = 1
    shifted: tuple[float, Duration] | None = None

    @property
    def variance(self) -> float:
        if math.isinf(self.second):
            return math.inf
        difference = self.second - self.mean**2
        return difference if difference > 1e-13 * self.second else 0.0

    def approximate(self, unless: bool = False) -> Duration:
        return self if unless else replace(self, exact=False)


def made_from(parts: Sequence[Duration], *fields: Any, **named: Any) -> Duration:
    """A duration that is as exact as its parts, and costs what they do."""
    return replace(
        Duration(*fields, **named),
        exact=all(part.exact for part in parts),
        exact_shape=all(part.exact_shape for part in parts),
        cost=1 + sum(part.cost for part in parts),
    )


def product(*factors: float) -> float:
    """A product of moments, in which nothing times infinity is nothing."""
    return math.prod(factors) if all(factors) else 0.0


def constant(time: float) -> Duration:
    return Duration(time, time**2, lambda s: -np.expm1(-s * time), lambda: atom(time), lambda: math.inf, time)


INSTANT = constant(0.0)


def in_turn(durations: Iterable[Duration]) -> Duration:
    """The sum of independent times."""
    parts = [part for part in durations if part is not INSTANT]
    if len(parts) < 2:
        return parts[0] if parts else INSTANT
    if len(parts) > _MOST_PARTS:
        parts = _lumped(parts)
    splits = [part.shifted or ((part.mean, INSTANT) if _is_constant(part) else (0.0, part)) for part in parts]
    shift = sum(time for time, _ in splits)
    mean = sum(part.mean for part in parts)
    return made_from(
        parts,
        mean,
        mean**2 + sum(part.variance for part in parts),
        lambda s: reduce(of_sum, (part.complement(s) for part in parts)),
        cache(lambda: reduce(Atoms.plus, (part.atoms() for part in parts))),
        lambda: min(part.decay() for part in parts),
        sum(part.highest for part in parts),
        shifted=(shift, in_turn(rest for _, rest in splits)) if shift else None,
    )


def _is_constant(duration: Duration) -> bool:
    return (
        duration.mean == duration.highest
        and not duration.variance
        and duration.exact
        and duration.exact_shape
    )


def _lumped(parts: list[Duration]) -> list[Duration]:
    """The many small parts of a long sum as one: by the central limit theorem, two moments will do."""
    slight = sum(part.variance for part in parts) / 50
    small = [part for part in parts if 0 < part.variance < slight < math.inf]
    if len(small) < _MOST_PARTS:
        return parts
    lump = gamma(sum(part.mean for part in small), sum(part.variance for part in small))
    lump = replace(lump, exact=all(part.exact for part in small), exact_shape=False)
    return [lump, *(part for part in parts if not 0 < part.variance < slight)]


def gamma(mean: float, variance: float) -> Duration:
    """The stand-in for a time of which two moments are known."""
    scale, shape = variance / mean, mean**2 / variance
    return Duration(mean, variance + mean**2, lambda s: of_power(-s * scale, -shape), exact=False, cost=3)


def either(weighted: Iterable[tuple[float, Duration]]) -> Duration:
    """One of the times, with chances in proportion to the weights."""
    weights: dict[Duration, float] = {}
    for weight, part in weighted:
        if weight > 0:
            weights[part] = weights.get(part, 0.0) + weight
    if len(weights) < 2:
        return next(iter(weights), INSTANT)
    whole = sum(weights.values())
    ways = [(weight / whole, part) for part, weight in weights.items()]
    return made_from(
        list(weights),
        sum(chance * part.mean for chance, part in ways),
        sum(chance * part.second for chance, part in ways),
        lambda s: sum(chance * part.complement(s) for chance, part in ways if part is not INSTANT),
        cache(lambda: mixed((chance, part.atoms()) for chance, part in ways)),
        lambda: min(part.decay() for part in weights),
        max(part.highest for part in weights),
    )


def sometimes(chance: float, duration: Duration) -> Duration:
    return either([(chance, duration), (1 - chance, INSTANT)])


def scaled(duration: Duration, factor: float) -> Duration:
    if factor == 1 or duration is INSTANT:
        return duration
    if factor == 0:
        return INSTANT
    return made_from(
        [duration],
        duration.mean * factor,
        duration.second * factor**2,
        lambda s: duration.complement(s * factor),
        lambda: duration.atoms()._replace(times=duration.atoms().times * factor),
        lambda: duration.decay() / factor,
        duration.highest * factor,
    )


def counted(once: Duration, counts: Mapping[int, float]) -> Duration:
    """The sum of independent copies, given the chance of each number of them."""
    if once is INSTANT or counts == {1: 1.0}:
        return once

    def complement(s: Complexes) -> Complexes:
        single = once.complement(s)
        return np.asarray(sum(chance * of_power(single, count) for count, chance in counts.items()))

    mean_count = sum(chance * count for count, chance in counts.items())
    pairs = sum(chance * count * (count - 1) for count, chance in counts.items())
    whole = made_from(
        [once],
        product(mean_count, once.mean),
        product(mean_count, once.second) + product(pairs, once.mean**2),
        complement,
        cache(lambda: mixed((chance, once.atoms().repeated(count)) for count, chance in counts.items())),
        once.decay,
        product(max(counts), once.highest),
    )
    return replace(whole, cost=whole.cost + 3 * len(counts))


def looped(once: Duration, again: float) -> Duration:
    """The sum of none or more copies: each next one comes with the chance `again`."""
    if once is INSTANT or again <= 0:
        return INSTANT
    mean_count = again / (1 - again)

    def complement(s: Complexes) -> Complexes:
        single = mean_count * once.complement(s)
        return single / (1 + single)

    @cache
    def atoms() -> Atoms:
        # The series 1 + x + x^2 + ... is the product (1 + x)(1 + x^2)(1 + x^4)...
        whole, power = atom(0.0, 1 - again), mixed([(again, once.atoms())])
        while len(power.times):
            whole, power = mixed([(1.0, whole), (1.0, whole.plus(power))]), power.plus(power)
        return whole

    def decay() -> float:
        """Just short of the pole, where the copies' moment generating function reaches 1 / again."""
        low, high = 0.0, min(once.decay(), -math.log(again) / once.mean) if once.mean else 0.0
        for _ in range(4 if high else 0):
            rates = np.linspace(low, high, 65)
            with np.errstate(all="ignore"):
                before = int(np.sum(mean_count * once.complement(-rates[1:-1].astype(complex)).real > -1))
            low, high = rates[before], rates[before + 1]
        return low

    second = mean_count * once.second + 2 * (mean_count * once.mean) ** 2
    return made_from([once], mean_count * once.mean, second, complement, atoms, cache(decay))
