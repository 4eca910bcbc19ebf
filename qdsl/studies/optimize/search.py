"""The stages of a search: scan the ranges, refine the best points, then rule out the rest.

No stage assumes that a metric rises or falls with a param. The first two find a good point quickly, and
only the last, where it can finish, shows that there is no better one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from qdsl.ir.arithmetic import Floats
from qdsl.studies.optimize.trials import Position, Trial, Trials
from qdsl.studies.values import Range

_EFFORT = 20_000.0  # for each stage that the search can do without: some 20 s
_LISTED_POINTS = 300_000
_SIMULATED_CHECKS = 32
_STARTS = 3
_DIGITS = 7


def scan(trials: Trials, count: int) -> None:
    """Try about `count` points spread over the ranges. Where costs are known, the cheapest go first."""
    positions = sorted(_spread(trials.ranges, count), key=lambda position: trials.known_cost(position) or 0.0)
    batch = 4 if trials.simulated else 1
    for start in range(0, len(positions), batch):
        trials.run(filter(trials.could_win, positions[start : start + batch]))


def refine(trials: Trials, scanned: int) -> None:
    """Search around each of the best few points, in steps that halve."""
    answered = sorted(
        (trial for trial in trials.tried.values() if trial.miss < math.inf), key=lambda t: t.rank
    )
    spacing = 1 / max(1, _per_axis(trials.ranges, scanned) - 1)
    starts: list[Trial] = []
    for trial in answered:
        if all(_apart(trials.ranges, trial, start) > 1.5 * spacing for start in starts):
            starts.append(trial)
        if len(starts) == (1 if trials.simulated else _STARTS):
            break
    for start in starts:
        _descend(trials, start, spacing)


def evolve(trials: Trials) -> None:
    """Differential evolution, which can follow a goal's boundary where no step along an axis does."""
    from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution

    ranges = trials.ranges
    budget = trials.effort + _EFFORT

    def at(numbers: Iterable[float]) -> Trial:
        if trials.effort > budget:
            raise TimeoutError
        return trials.at(_snap(ranges, numbers))

    def cost(numbers: Floats) -> float:
        return min(at(numbers).cost, 1e150)

    def misses(numbers: Floats) -> list[float]:
        return [min(at(numbers).miss, 1e300)]

    # Half a step more at each end gives the end values their share when numbers are rounded.
    bounds = Bounds(
        [each.low - each.whole / 2 for each in ranges], [each.high + each.whole / 2 for each in ranges]
    )
    with np.errstate(all="ignore"), suppress(TimeoutError):
        differential_evolution(
            cost,
            bounds,
            constraints=NonlinearConstraint(misses, -np.inf, 0),
            maxiter=200 if trials.feasible else 40,
            popsize=10,
            tol=1e-5,
            polish=False,
            seed=1,
        )


def rule_out(trials: Trials) -> bool:
    """Try every whole point that could beat the best, and say whether that could be finished."""
    if grid_size(trials.ranges) > _LISTED_POINTS:
        return False
    budget = trials.effort + _EFFORT
    rivals = []
    for position in product(*(range(int(each.low), int(each.high) + 1) for each in trials.ranges)):
        if trials.effort > budget:
            return False
        if position not in trials.tried and trials.could_win(position):
            rivals.append(position)
    if trials.simulated and len(rivals) > _SIMULATED_CHECKS:
        return False
    if trials.simulated:
        trials.run(rivals)
    # The rivals nearest in cost come first: if the budget runs out, the likeliest ones have been tried.
    for position in sorted(rivals, key=lambda position: -(trials.known_cost(position) or 0.0)):
        if position not in trials.tried and trials.could_win(position):
            if trials.effort > budget:
                return False
            trials.at(position)
    return True


def grid_size(ranges: Sequence[Range]) -> float:
    return math.prod(
        each.high - each.low + 1 if each.whole or each.low == each.high == int(each.low) else math.inf
        for each in ranges
    )


def _descend(trials: Trials, here: Trial, share: float) -> None:
    ranges = trials.ranges
    finest = 1e-3 if trials.simulated else 1e-8
    budget = trials.effort + (math.inf if len(ranges) == 1 or trials.simulated else _EFFORT)
    moves = 0
    while trials.effort < budget:
        steps = [max(share * (each.high - each.low), each.whole) for each in ranges]
        around = [
            _snap(
                ranges, (at + sign * step for at, sign, step in zip(here.position, signs, steps, strict=True))
            )
            for signs in _directions(len(ranges))
        ]
        if here.miss == 0:
            around = [
                position for position in around if (trials.known_cost(position) or -math.inf) < here.cost
            ]
        trials.run(around)
        better = min(
            (trials.tried[position] for position in around), key=lambda trial: trial.rank, default=here
        )
        if better.rank < here.rank and moves < 50:
            here, moves = better, moves + 1
        elif all(
            step <= (1 if each.whole else finest * max(abs(at), 1e-3 * (each.high - each.low)))
            for each, step, at in zip(ranges, steps, here.position, strict=True)
        ):
            return
        else:
            share, moves = share / 2, 0


def _directions(axes: int) -> list[list[int]]:
    """Along each axis, and each trade of one param against another."""
    pairs = [(up, down) for up in range(-1, axes) for down in range(-1, axes) if up != down]
    return [[(axis == up) - (axis == down) for axis in range(axes)] for up, down in pairs]


def _per_axis(ranges: Sequence[Range], count: int) -> int:
    return max(2, round(count ** (1 / len(ranges))))


def _spread(ranges: Sequence[Range], count: int) -> list[Position]:
    if 2 ** len(ranges) <= count:
        return [
            _snap(ranges, numbers)
            for numbers in product(*(_ticks(each, _per_axis(ranges, count)) for each in ranges))
        ]
    from scipy.stats import qmc

    lows, highs = np.array([(each.low, each.high) for each in ranges]).T
    shares = qmc.Halton(len(ranges), scramble=False).random(count)
    return [_snap(ranges, numbers) for numbers in (highs, *(lows + shares * (highs - lows)))]


def _ticks(each: Range, count: int) -> list[float]:
    """Even steps; and where a range spans orders of magnitude, even ratios too."""
    ticks = np.linspace(each.low, each.high, count).tolist()
    if 0 < 100 * each.low <= each.high:
        ticks += np.geomspace(each.low, each.high, count // 2 + 2)[1:-1].tolist()
    return list(ticks)


def _snap(ranges: Sequence[Range], numbers: Iterable[float]) -> Position:
    return tuple(
        min(max(_rounded(each, number), each.low), each.high)
        for each, number in zip(ranges, numbers, strict=True)
    )


def _rounded(each: Range, number: float) -> float:
    """Few enough digits that the answer is printed whole, and still meets the goals when it is typed in."""
    if each.whole:
        return round(number)
    size = min(abs(number), each.high - each.low)
    return round(float(number), _DIGITS - 1 - math.floor(math.log10(size))) if size else float(number)


def _apart(ranges: Sequence[Range], one: Trial, other: Trial) -> float:
    gaps = zip(ranges, one.position, other.position, strict=True)
    return max(abs(here - there) / (each.high - each.low or 1) for each, here, there in gaps)
