"""Waits at one server with Poisson arrivals, for any service times.

The transforms are the textbook ones: Pollaczek and Khinchine's for the work in the queue, and the
busy-period equation for a time that other jobs interrupt.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.analytic.tails.atoms import Atoms, atom
from qdsl.analytic.tails.duration import Duration, either, in_turn, looped, made_from, product, scaled
from qdsl.analytic.tails.times import duration_of
from qdsl.ir import moments
from qdsl.ir.laws import Complexes

_MOST_STEPS = 200


class Stream(NamedTuple):
    """Poisson arrivals, each with a service `time` that the server does `speed` times as fast."""

    rate: float
    time: ir.Value
    speed: float = 1.0

    @property
    def service(self) -> Duration:
        return scaled(duration_of(self.time), 1 / self.speed)

    @property
    def load(self) -> float:
        return product(self.rate, moments.mean(self.time) / self.speed)

    @property
    def residual(self) -> Duration:
        """What is left of the service that a random moment falls in."""
        service, mean = self.service, self.service.mean
        if moments.exponential_mean(self.time) or not mean:
            return service
        return made_from(
            [service],
            service.second / (2 * mean),
            moments.moment(self.time, 3) / self.speed**3 / (3 * mean),
            lambda s: 1 - service.complement(s) / (s * mean),
            decay=service.decay,
        )


def queue_ahead(peers: Stream, lower: Stream) -> Duration:
    """The work that an arrival must let pass, if it finds the server busy.

    That is the work of its `peers` (and betters), and the rest of a `lower` job that is in service.
    """
    first = either([(peers.load, peers.residual), (lower.load, lower.residual)])
    if lower.load == 0 and (mean := moments.exponential_mean(peers.time)):
        return scaled(first, 1 / (1 - peers.rate * mean / peers.speed))
    return in_turn([first, looped(peers.residual, peers.load)])


def interrupted(time: Duration, by: Stream, *, own: bool = True) -> Duration:
    """A time together with the busy periods that arrivals start during it; without `own`, those alone."""
    rate, service, idle = by.rate, by.service, 1 - by.load
    stretch = (1 if own else by.load) / idle

    def complement(s: Complexes) -> Complexes:
        extra = _busy_exponent(s, rate, service)
        return time.complement(s + extra if own else extra)

    def atoms() -> Atoms:
        if own:
            undisturbed = time.atoms().chances * np.exp(
                -rate * (1 - service.atoms().at_zero()) * time.atoms().times
            )
            found = time.atoms()._replace(chances=undisturbed)
        else:
            calm = rate * (1 - service.atoms().at_zero())
            found = atom(0.0, 1 - float(time.complement(np.array([calm + 0j]))[0].real))
        # Busy periods of fixed services add jumps of their own, which are not listed.
        jumps = service.atoms().times.any() and (not own or time.atoms().times.any())
        return found._replace(complete=found.complete and not jumps)

    second = product(stretch**2, time.second) + product(time.mean, rate, service.second) / idle**3
    whole = made_from([time, service], product(stretch, time.mean), second, complement, atoms)
    return replace(whole, cost=whole.cost + 8 * service.cost) if by.load else time if own else scaled(time, 0)


def _busy_exponent(s: Complexes, rate: float, service: Duration) -> Complexes:
    """The root x of x = rate (1 - B(s + x)), by secant steps that stay where the plain step would."""
    before, tolerance = np.zeros_like(s), 1e-14 if service.exact_shape else 1e-7
    extra = miss_before = rate * service.complement(s)
    for _ in range(_MOST_STEPS):
        miss = rate * service.complement(s + extra) - extra
        if not np.any(abs(miss) > tolerance * abs(s + extra)):
            return extra + miss
        with np.errstate(all="ignore"):
            secant = extra + miss * (extra - before) / (miss_before - miss)
        before, miss_before = extra, miss
        extra = np.where(
            (abs(secant - rate) <= rate) & (abs(miss) > tolerance * abs(s + extra)), secant, extra + miss
        )
    return np.full_like(s, math.nan)
