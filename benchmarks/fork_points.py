"""Seeded random forks with their reference answers, for calibration and for measuring accuracy."""

import math
from typing import NamedTuple

import numpy as np

from benchmarks import fork_recursion
from qdsl import ir
from qdsl.ir.moments import mean
from qdsl.ir.sampling import sampler

FAMILIES = (
    "speeds",
    "speeds",
    "shifted",
    "gamma",
    "lognormal",
    "weibull",
    "hyperexp",
    "uniform",
    "pareto",
    "mix",
)


class Point(NamedTuple):
    time: ir.Value
    members: int
    join: int
    keep: bool
    load: float
    rate: float
    capacity: float
    measured: fork_recursion.Measured


def draw(family, *arguments):
    return ir.Draw(family, tuple(ir.Const(float(argument)) for argument in arguments))


def two_of(chance, first, second):
    return ir.Mix((ir.Const(chance), ir.Const(1 - chance)), (first, second))


def random_time(random):
    family = random.choice([*FAMILIES, "exponential", "exponential"])
    match family:
        case "exponential":
            return draw("exponential", 1)
        case "speeds":
            slow = draw("exponential", random.uniform(1.2, 4))
            return two_of(random.uniform(0.1, 0.9), draw("exponential", 1), slow)
        case "shifted":
            shift = random.uniform(0.1, 0.9)
            return ir.Operation("+", (ir.Const(shift), draw("exponential", 1 - shift)))
        case "uniform":
            return draw("uniform", random.uniform(0, 0.8), 1)
        case "pareto":
            return draw("pareto", 1, random.uniform(2.6, 5))
        case "mix":
            slow = draw("gamma", random.uniform(3, 10), 0.4)
            return two_of(random.uniform(0.8, 0.99), draw("gamma", 1, 0.4), slow)
    return draw(str(family), 1, math.exp(random.uniform(0 if family == "hyperexp" else -1.6, 0.9)))


def drawer(value):
    return lambda random, shape: sampler(value, lambda: random)(math.prod(shape)).reshape(shape)


def random_point(seed, tasks):
    """A fork whose reference answer costs about this many tasks."""
    random = np.random.default_rng(seed)
    members = round(2 * 500 ** (random.random() ** 1.5))
    spare = random.choice(
        [0, random.uniform(0, 0.1), random.uniform(0, 0.5), random.random()], p=[0.2, 0.2, 0.35, 0.25]
    )
    join, keep = max(1, members - math.ceil(spare * members)), random.random() < 0.25
    time, load = random_time(random), random.uniform(0.05, 0.95)
    cancels = join < members and not keep
    # Without cancelling, the slowest member's backlog takes long to forget its past.
    fewest = 400 / (1 - load) ** 1.5 if cancels else 1500 / (1 - load) ** 2
    jobs = int(min(max(tasks * 0.3 / (1 - load) / members, fewest), 1e6))
    if not cancels:
        capacity = 1 / mean(time)
    else:
        capacity = fork_recursion.capacity(members, join, drawer(time), jobs=max(jobs // 2, 2000), seed=seed)
    rate = load * capacity
    measured = fork_recursion.measure(
        members, join, rate, drawer(time), load=load, jobs=jobs, keep=keep, seed=seed
    )
    return Point(time, members, join, keep, load, rate, capacity, measured)
