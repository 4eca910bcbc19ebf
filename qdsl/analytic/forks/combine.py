"""Sums, mixtures and order statistics of independent durations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import betainc, gammaincc

from qdsl.analytic.forks.durations import INSTANT, Duration, integrate, resolve, seeds_of, tabulate
from qdsl.ir.arithmetic import Floats

UNIT_EXPONENTIAL = resolve(lambda times: np.exp(-times), np.geomspace(1 / 16, 64, 11), exact=True)


def gamma_like(mean: float, scv: float) -> Duration:
    """The gamma law with these two moments."""
    shape = 1 / min(max(scv, 1e-6), 1e4)
    unit = resolve(lambda times: np.asarray(gammaincc(shape, shape * times)), np.geomspace(2**-8, 2**23, 32))
    return unit.with_mean(mean)


def add(first: Duration, second: Duration) -> Duration:
    if not first.mean or not second.mean:
        total = first if first.mean else second
        return total if first.exact and second.exact else total.approximate()
    narrow, broad = sorted((first, second), key=lambda duration: duration.variance)
    shifts, chances = _few_atoms(narrow)
    table = tabulate(broad.function, broad.knots)
    total = tabulate(
        lambda times: table.survival(times[..., np.newaxis] - shifts) @ chances, seeds_of(first, second)
    )
    return total.with_mean(first.mean + second.mean)


def left_after(limit: Duration, elapsed: Duration) -> Duration:
    """What is left of `limit` when `elapsed` has passed: nothing, if the limit came first."""
    if not elapsed.mean or not limit.mean:
        return limit
    shifts, chances = _few_atoms(elapsed)
    table = tabulate(limit.function, limit.knots)
    return tabulate(lambda times: table.function(times[..., np.newaxis] + shifts) @ chances, seeds_of(limit))


def mix(arms: Sequence[tuple[float, Duration]]) -> Duration:
    """One of the arms, by chance. The chance that is left takes no time."""
    exact = all(arm.exact for _, arm in arms)
    arms = [(chance, arm) for chance, arm in arms if chance > 0 and arm.mean]
    if not arms:
        return INSTANT if exact else INSTANT.approximate()
    if len(arms) == 1:
        [(chance, only)] = arms
        return Duration(lambda times: chance * only.function(times), only.knots, exact)
    return resolve(
        lambda times: np.sum([chance * arm.function(times) for chance, arm in arms], axis=0),
        seeds_of(*(arm for _, arm in arms)),
        exact=exact,
    )


def kth_of_copies(duration: Duration, copies: int, rank: int) -> Duration:
    """The time until `rank` of the copies have ended."""
    return resolve(
        lambda times: betainc(copies - rank + 1, rank, np.clip(duration.function(times), 0, 1)),
        seeds_of(duration),
        exact=duration.exact,
    )


def kth_of(durations: Sequence[Duration], rank: int) -> Duration:
    """The time until `rank` of the durations have ended."""

    def function(times: Floats) -> Floats:
        ended = np.zeros((rank, *times.shape))  # the chances that 0, 1, ... rank - 1 have ended
        ended[0] = 1.0
        for duration in durations:
            running = duration.function(times)
            ended[1:] = ended[1:] * running + ended[:-1] * (1 - running)
            ended[0] *= running
        return np.asarray(ended.sum(axis=0))

    return resolve(function, seeds_of(*durations), exact=all(duration.exact for duration in durations))


def kth_in_lockstep(durations: Sequence[Duration], rank: int) -> Duration:
    """The same where all the durations are long or short together."""
    return resolve(
        lambda times: np.sort([duration.function(times) for duration in durations], axis=0)[rank - 1],
        seeds_of(*durations),
    )


def stretched(work: Duration, chance: float, delay: float) -> Duration:
    """Work at a shared server: by a chance it is slowed in proportion to its size, for this mean delay."""
    slowdowns, chances = _few_atoms(UNIT_EXPONENTIAL, 24)
    factors = 1 + np.append(0.0, slowdowns) * delay / (chance * work.mean)
    chances = np.append(1 - chance, chance * chances)
    slowed = tabulate(
        lambda times: work.function(times[..., np.newaxis] / factors) @ chances,
        seeds_of(work, work.scaled(factors[-1])),
    )
    return slowed.with_mean(work.mean + delay)


def cut(duration: Duration, limit: Duration | None) -> Duration:
    """The earlier of a duration and a limit, if there is one."""
    return duration if limit is None else kth_of([duration, limit], 1)


def mean_cut(duration: Duration, limit: Duration | None) -> float:
    """The mean of `cut`, at less cost."""
    if limit is None:
        return duration.mean
    knots = np.union1d(duration.knots, limit.knots)
    return float(integrate(lambda times: duration.function(times) * limit.function(times), knots).sum())


def shunning(wait: Duration, service: Duration, limit: Duration) -> float:
    """1 - E[W B] / (E[W] E[B]), where B is the service that a limit leaves after the wait W."""
    if not (wait.mean and service.mean):
        return 0.0
    waits, chances = _few_atoms(wait, 60)
    ages, weights = _few_atoms(residual(service), 60)
    work = tabulate(limit.function, limit.knots).function(waits[:, np.newaxis] + ages) @ weights
    apart = float(chances @ waits * (chances @ work))
    return max(0.0, 1 - float(chances @ (waits * work)) / apart) if apart else 0.0


def residual(duration: Duration) -> Duration:
    """What is left of a duration at a random instant within it."""
    beyond = np.append(np.cumsum(duration.areas[::-1])[::-1], 0.0) / duration.mean
    knots = duration.knots

    def function(times: Floats) -> Floats:
        after = np.minimum(np.searchsorted(knots, times, side="right"), len(knots) - 1)
        width = np.maximum(knots[after] - times, 0.0)
        return np.asarray(beyond[after] + width * duration.function(times + width / 2) / duration.mean)

    return tabulate(function, seeds_of(duration))


def queue_wait(service: Duration, chance: float, mean: float) -> Duration:
    """The wait in a queue, shaped as in M/G/1, from its mean and the chance of having one.

    It is the rest of one service and, by the same chance, a backlog that turns exponential as the load
    rises. That is the true law for M/M/m, and for M/G/1 at both ends of the load.
    """
    if min(service.mean, chance, mean) <= 1e-12 * service.mean:
        return INSTANT
    rest = residual(service).with_mean(1.0)
    backlog = mix([(chance * (1 - chance), rest), (chance**2, UNIT_EXPONENTIAL)])
    return mix([(chance, add(rest.scaled(1 - chance), backlog))]).with_mean(mean)


def _few_atoms(duration: Duration, most: int = 200) -> tuple[Floats, Floats]:
    times, chances = duration.atoms
    starts = np.arange(0, len(times), -(-len(times) // most))
    merged = np.add.reduceat(chances, starts)
    return np.add.reduceat(times * chances, starts) / merged, merged
