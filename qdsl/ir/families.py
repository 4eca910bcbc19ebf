"""What is known in closed form about each family of distributions, given constant arguments."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from qdsl.ir.arithmetic import Floats
from qdsl.ir.values import Family


def _exp(power: float) -> float:
    return math.exp(power) if power < 709 else math.inf


@dataclass(frozen=True)
class Gamma:
    """Also the exponential (shape 1) and the Erlang (a whole shape)."""

    shape: float
    scale: float

    def moment(self, order: float) -> float:
        if order <= -self.shape:
            return math.inf
        if order >= 0 and order == int(order):
            return math.prod((self.shape + step) * self.scale for step in range(int(order)))
        return _exp(math.lgamma(self.shape + order) - math.lgamma(self.shape) + order * math.log(self.scale))

    def survival(self, times: Floats) -> Floats:
        if self.shape == 1:
            return np.exp(-times / self.scale)
        from scipy.special import gammaincc

        return np.asarray(gammaincc(self.shape, times / self.scale))

    def exceeded(self, chances: Floats) -> Floats:
        """The values that are exceeded with these chances."""
        if self.shape == 1:
            return -self.scale * np.log(chances)
        # The density of log(value / mean) is summed here: loading SciPy would double a command's time.
        reach = 60 / self.shape + math.sqrt(120 / self.shape)
        logs = np.linspace(-min(reach, 600), math.log1p(reach), 2**15)
        density = np.exp(self.shape * (logs - np.expm1(logs)))
        beyond = np.append(0.0, np.cumsum((density[1:] + density[:-1])[::-1])) * (logs[1] - logs[0]) / 2
        beyond /= beyond[-1] + density[0] / self.shape
        return np.asarray(self.shape * self.scale * np.exp(np.interp(chances, beyond, logs[::-1])))


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def moment(self, order: float) -> float:
        low, high = self.low, self.high
        if order >= 0 and order == int(order):
            return sum(low**power * high ** (order - power) for power in range(int(order) + 1)) / (order + 1)
        if low < 0 or (low == 0 and order <= -1):
            return math.inf
        if order == -1:
            return math.log(high / low) / (high - low)
        return (math.pow(high, order + 1) - math.pow(low, order + 1)) / ((order + 1) * (high - low))

    def survival(self, times: Floats) -> Floats:
        return np.clip((self.high - times) / (self.high - self.low), 0, 1)

    def exceeded(self, chances: Floats) -> Floats:
        return self.high - chances * (self.high - self.low)


@dataclass(frozen=True)
class Lognormal:
    log_mean: float
    log_sd: float

    def moment(self, order: float) -> float:
        return _exp(order * self.log_mean + (order * self.log_sd) ** 2 / 2)

    def survival(self, times: Floats) -> Floats:
        scores = (np.log(np.maximum(times, 1e-300)) - self.log_mean) / (self.log_sd * math.sqrt(2))
        return np.asarray(np.vectorize(math.erfc, otypes=[float])(scores) / 2)

    def exceeded(self, chances: Floats) -> Floats:
        from statistics import NormalDist

        scores = np.array(list(map(NormalDist().inv_cdf, chances.tolist())))
        return np.asarray(np.exp(self.log_mean - self.log_sd * scores))


@dataclass(frozen=True)
class Weibull:
    shape: float
    scale: float

    def moment(self, order: float) -> float:
        if order <= -self.shape:
            return math.inf
        return _exp(math.lgamma(1 + order / self.shape) + order * math.log(self.scale))

    def survival(self, times: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(-((times / self.scale) ** self.shape))

    def exceeded(self, chances: Floats) -> Floats:
        return self.scale * (-np.log(chances)) ** (1 / self.shape)


@dataclass(frozen=True)
class Pareto:
    shape: float
    low: float

    def moment(self, order: float) -> float:
        if order >= self.shape:
            return math.inf
        return self.shape / (self.shape - order) * _exp(order * math.log(self.low))

    def survival(self, times: Floats) -> Floats:
        return (self.low / np.maximum(times, self.low)) ** self.shape

    def exceeded(self, chances: Floats) -> Floats:
        return self.low * chances ** (-1 / self.shape)


@dataclass(frozen=True)
class Geometric:
    """On 1, 2, ...; `again` is the chance of one more."""

    again: float

    def moment(self, order: float) -> float | None:
        if order < 0 or order != int(order):
            return None
        # N is 1, plus a copy of N with chance `again`.
        moments = [1.0]
        for power in range(1, int(order) + 1):
            lower = sum(math.comb(power, index) * moments[index] for index in range(power))
            moments.append(1 + self.again * lower / (1 - self.again))
        return moments[-1]

    def survival(self, times: Floats) -> Floats:
        return self.again ** np.floor(times)

    def exceeded(self, chances: Floats) -> Floats:
        return np.maximum(np.ceil(np.log(chances) / math.log(self.again)), 1)


Law: TypeAlias = Gamma | Uniform | Lognormal | Weibull | Pareto | Geometric


@lru_cache(maxsize=256)
def weibull_shape(cv: float) -> float:
    """The shape that gives this coefficient of variation, by bisection on its logarithm."""
    low, high, target = 1e-3, 1e7, math.log1p(cv * cv)
    for _ in range(64):
        shape = math.sqrt(low * high)
        if math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) > target:
            low = shape
        else:
            high = shape
    return shape


def components(family: Family, arguments: tuple[float, ...]) -> tuple[tuple[float, Law | float], ...]:
    """A draw as laws with their chances: two for `hyperexp`, else one. A constant stands as a number."""
    mean, second = arguments[0], arguments[-1]
    if family == "uniform":
        return ((1.0, Uniform(mean, second) if second > mean else mean),)
    if mean <= 0 or second == 0 or math.isinf(mean) or math.isinf(second):
        return ((1.0, mean),)
    if family == "hyperexp" and second > 1:
        rare = (1 - math.sqrt((second**2 - 1) / (second**2 + 1))) / 2
        return tuple((chance, Gamma(1.0, mean / (2 * chance))) for chance in (1 - rare, rare) if chance > 0)
    return ((1.0, _law(family, mean, second)),)


def _law(family: Family, mean: float, second: float) -> Law | float:
    match family:
        case "erlang":
            return Gamma(second, mean / second)
        case "gamma":
            return Gamma(1 / second**2, mean * second**2)
        case "lognormal":
            log_variance = math.log1p(second**2)
            return Lognormal(math.log(mean) - log_variance / 2, math.sqrt(log_variance))
        case "weibull" if second != 1:
            shape = weibull_shape(second)
            return Weibull(shape, mean / _exp(math.lgamma(1 + 1 / shape)))
        case "pareto":
            return Pareto(second, mean * (second - 1) / second)
        case "geometric":
            return Geometric(1 - 1 / mean) if mean > 1 else 1.0
    return Gamma(1.0, mean)
