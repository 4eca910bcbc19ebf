"""Draw values in blocks. Each mention of a distribution takes a generator of its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from qdsl.ir.arithmetic import Floats, apply
from qdsl.ir.families import weibull_shape
from qdsl.ir.values import Const, Draw, Empirical, Family, Mix, Operation, Value

Sampler: TypeAlias = Callable[[int], Floats]
Generators: TypeAlias = Callable[[], "np.random.Generator"]


def _weibull_of_mean_one(cv: float, exponential: float) -> float:
    shape = weibull_shape(cv)
    return math.exp(math.log(exponential) / shape - math.lgamma(1 + 1 / shape)) if exponential else 0.0


def _weibull(generator: np.random.Generator, size: int, mean: Any, cv: Any) -> Any:
    exponentials = generator.standard_exponential(size)
    if np.ndim(cv):
        return mean * np.vectorize(_weibull_of_mean_one, otypes=[float])(cv, exponentials)
    shape = weibull_shape(float(cv))
    return mean * np.exp(np.log(exponentials) / shape - math.lgamma(1 + 1 / shape))


def _gamma(generator: np.random.Generator, size: int, mean: Any, cv: Any) -> Any:
    shape = 1 / np.maximum(np.square(cv), 1e-300)
    return mean * (generator.standard_gamma(shape, size) / shape)


def _lognormal(generator: np.random.Generator, size: int, mean: Any, cv: Any) -> Any:
    variance = np.log1p(np.square(cv))
    return mean * np.exp(np.sqrt(variance) * generator.standard_normal(size) - variance / 2)


def _hyperexp(generator: np.random.Generator, size: int, mean: Any, cv: Any) -> Any:
    short = (1 + np.sqrt((np.square(cv) - 1) / (np.square(cv) + 1))) / 2
    chance = np.where(generator.random(size) < short, short, 1 - short)
    return mean / (2 * chance) * generator.standard_exponential(size)


def _pareto(generator: np.random.Generator, size: int, mean: Any, shape: Any) -> Any:
    least = np.where(np.greater(shape, 1), mean * (1 - np.divide(1, shape)), np.nan)
    return least * np.exp(generator.standard_exponential(size) / shape)


_FAMILIES: dict[Family, Callable[..., Any]] = {
    "exponential": lambda generator, size, mean: mean * generator.standard_exponential(size),
    "uniform": lambda generator, size, low, high: generator.uniform(low, high, size),
    "erlang": lambda generator, size, mean, stages: mean * generator.standard_gamma(stages, size) / stages,
    "gamma": _gamma,
    "lognormal": _lognormal,
    "weibull": _weibull,
    "hyperexp": _hyperexp,
    "pareto": _pareto,
    "geometric": lambda generator, size, mean: generator.geometric(np.divide(1, mean), size),
}


def family_sample(
    family: Family, arguments: Sequence[float | Floats], generator: np.random.Generator, size: int
) -> Floats:
    """Draw from one family. Arguments outside its range give NaN, for the caller to report."""
    with np.errstate(all="ignore"):
        try:
            return np.asarray(_FAMILIES[family](generator, size, *arguments), dtype=np.float64)
        except (ValueError, OverflowError):
            return np.full(size, np.nan)


def sampler(value: Value, next_generator: Generators) -> Sampler:
    """A function that gives so many draws of a value that has no per-job part."""
    match value:
        case Const():
            return lambda size: np.full(size, value.value)
        case Empirical():
            generator, samples = next_generator(), np.array(value.samples)
            return lambda size: samples[generator.integers(len(samples), size=size)]
        case Draw():
            generator = next_generator()
            arguments = [_operand(argument, next_generator) for argument in value.arguments]
            return lambda size: family_sample(value.family, [a(size) for a in arguments], generator, size)
        case Operation():
            operands = [_operand(operand, next_generator) for operand in value.operands]
            return lambda size: np.resize(apply(value.operator, *(o(size) for o in operands)), size)
        case Mix():
            return _mix_sampler(value, next_generator)
    raise TypeError(f"{value} cannot be drawn without a job")


def _operand(value: Value, next_generator: Generators) -> Callable[[int], float | Floats]:
    if isinstance(value, Const):
        return lambda size: value.value
    return sampler(value, next_generator)


def _mix_sampler(mix: Mix, next_generator: Generators) -> Sampler:
    generator = next_generator()
    chances = [_operand(chance, next_generator) for chance in mix.chances[:-1]]
    arms = [sampler(arm, next_generator) for arm in mix.arms]
    constants = np.array([arm.value for arm in mix.arms if isinstance(arm, Const)])

    def sample(size: int) -> Floats:
        uniforms, chosen = generator.random(size), np.zeros(size, dtype=np.intp)
        edge: float | Floats = 0.0
        for chance in chances:
            edge = edge + chance(size)
            chosen += uniforms >= edge
        if len(constants) == len(arms):
            return constants[chosen]
        draws = np.empty(size)
        for position, arm in enumerate(arms):
            places = np.flatnonzero(chosen == position)
            draws[places] = arm(len(places))
        return draws

    return sample
