"""The durations that stand on their own: a model's values, and the usual families."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from qdsl import ir
from qdsl.analytic.tails.atoms import NO_ATOMS, Atoms, atom, mixed
from qdsl.analytic.tails.duration import INSTANT, Duration, constant, either, in_turn, scaled
from qdsl.ir import moments
from qdsl.ir.algebra import cases, scaling
from qdsl.ir.arithmetic import Floats
from qdsl.ir.bounds import highest, lowest
from qdsl.ir.grids import Grid, grid
from qdsl.ir.laws import Complexes, transform

# The chances beyond the edges of a histogram: even in log-odds, but for the far tail.
_LOG_ODDS = np.concatenate([np.linspace(8, -10, 80), np.arange(-10.5, -24, -0.5), np.arange(-24, -43, -1.5)])
_OWN_CHANCE = 0.01
_MOST_OUTCOMES = 32


@lru_cache(maxsize=1024)
def duration_of(value: ir.Value) -> Duration:
    """A value as a duration: by its own transform where it has one, else by that of a histogram."""
    if isinstance(value, ir.Const):
        return constant(value.value) if value.value else INSTANT
    if mean := moments.exponential_mean(value):
        return exponentials(np.ones(1), np.array([1 / mean]))
    if not isinstance(value, ir.Draw) and (composed := _composed(value)):
        return composed
    if known := transform(value) if isinstance(value, ir.Draw) else None:
        law = Duration(0.0, 0.0, known.complement, lambda: _draw_atoms(value), lambda: known.decay, cost=3)
    else:
        law = _sampled(grid(value), moments.mean(value))
    facts = moments.mean(value), moments.moment(value, 2), highest(value)
    return replace(
        law, mean=facts[0], second=facts[1], highest=facts[2], exact=moments.has_exact_moments(value)
    )


def _composed(value: ir.Value) -> Duration | None:
    """A sum, multiple or choice of times, each of which keeps its own transform."""
    outcomes = moments.atoms(value)
    if outcomes and len(outcomes) <= _MOST_OUTCOMES:
        return either((chance, duration_of(ir.Const(time))) for time, chance in outcomes.items())
    if isinstance(value, ir.Operation) and min(map(lowest, value.operands)) < 0:
        return None
    if isinstance(value, ir.Operation) and value.operator == "+":
        return in_turn(map(duration_of, value.operands))
    if scaled_by := scaling(value):
        return scaled(duration_of(scaled_by[0]), scaled_by[1])
    choices = cases(value)
    return either((chance, duration_of(choice)) for chance, choice in choices) if choices else None


def _draw_atoms(draw: ir.Value) -> Atoms:
    if highest(draw) == lowest(draw):
        return atom(highest(draw))
    if not isinstance(draw, ir.Draw) or draw.family != "geometric":
        return NO_ATOMS
    times, stop = np.arange(1.0, 1000), 1 / moments.mean(draw)
    return mixed([(1.0, Atoms(times, stop * (1 - stop) ** (times - 1)))])


def exponentials(weights: Floats | Complexes, rates: Floats | Complexes) -> Duration:
    """The time whose survival function is the sum of weight exp(-rate t); what is left is a time of 0."""
    at_zero = 1 - float(weights.sum().real)
    return Duration(
        float((weights / rates).sum().real),
        float((2 * weights / rates**2).sum().real),
        lambda s: s * ((1 / (s[:, np.newaxis] + rates)) @ weights),
        lambda: atom(0.0, at_zero) if at_zero > 1e-13 else NO_ATOMS,
        lambda: float(rates.real.min()),
        cost=1 + len(rates) / 2,
    )


def histogram(edges: Floats, chances: Floats) -> Duration:
    """A time that is uniform within each bin."""
    low, high = edges[:-1], edges[1:]
    chances = chances / chances.sum()
    density = chances / (high - low)
    return Duration(
        float(chances @ (low + high) / 2),
        float(chances @ (low**2 + low * high + high**2) / 3),
        lambda s: 1 + np.diff(np.expm1(-s[:, np.newaxis] * edges)) @ density / s,
        highest=float(edges[-1]),
        exact_shape=False,
        cost=len(edges) / 2,
    )


def bins(points: Grid, every: int = 1) -> tuple[Atoms, Floats, Floats]:
    """A grid as its weighty points, and the edges and chances of bins for the rest."""
    times = np.maximum(points.points, 0.0)
    own = (points.chances > _OWN_CHANCE) | (len(times) <= _MOST_OUTCOMES)
    weighty, rest = Atoms(times[own], points.chances[own]), points.chances[~own]
    if not times[~own].any():
        return weighty, np.empty(0), np.empty(0)
    beyond = np.concatenate([[1.0], 1 / (1 + np.exp(-_LOG_ODDS[::every])), [0.0]])
    rank = (np.cumsum(rest[::-1]) - rest[::-1] / 2) / rest.sum()
    edges = np.interp(beyond, rank, times[~own][::-1])
    # A tie makes a narrow bin, not an empty one.
    edges = (edges + edges[len(edges) // 2] * 1e-12) * (1 + 1e-7 * np.arange(len(edges)))
    # A bin's chance is set so that it holds the right share of the mean: far bins are wide and lopsided.
    falling = rest[::-1] / rest.sum()
    work = np.append(0.0, np.cumsum(falling * times[~own][::-1]))
    held = -np.diff(np.interp(beyond, np.append(0.0, np.cumsum(falling)), work))
    chances = -np.diff(beyond)
    far = beyond[:-1] < 0.1
    chances[far] = held[far] / (edges[:-1] + edges[1:])[far] * 2
    return weighty, edges, chances * rest.sum() / chances.sum()


def _sampled(points: Grid, mean: float) -> Duration:
    weighty, edges, chances = bins(points)
    ways = [(float(chance), constant(float(time))) for time, chance in zip(*weighty[:2], strict=True)]
    if len(chances) and edges[0] < edges[-1]:
        # The mean is kept, since a queue's load depends on it.
        spread, rest = histogram(edges, chances), float(chances.sum())
        missing = (mean - float(weighty.times @ weighty.chances)) / (rest * spread.mean)
        ways.append((rest, scaled(spread, missing if math.isclose(missing, 1, rel_tol=0.2) else 1.0)))
    return replace(either(ways), exact_shape=False)
