"""A queue of a product-form network, on plain numbers, and what a job meets there."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qdsl.analytic.closed import series
from qdsl.ir.arithmetic import Floats


class Center(NamedTuple):
    """`members` identical queues. All figures are those of one member.

    `demands` is the work that one job of each closed workload brings, and `open_load` the work that
    open workloads bring per unit of time. `rates` is the work done per unit of time with 1, 2, ... jobs
    present; its last entry holds for all larger numbers. Jobs past `in_service` count as waiting.
    """

    demands: tuple[float, ...]
    rates: tuple[float, ...] = (1.0,)
    members: int = 1
    open_load: float = 0.0
    servers: float = 1.0
    in_service: float = math.inf

    @property
    def is_simple(self) -> bool:
        """One server at one speed: the mean queue alone gives every metric."""
        return len(self.rates) == 1 and self.servers == 1 and self.in_service in (1, math.inf)

    @property
    def spare_rate(self) -> float:
        """What a long queue has left for closed workloads."""
        return self.rates[-1] - self.open_load

    @property
    def settled(self) -> int:
        """The number of jobs from which one more changes neither the rate nor the jobs in service."""
        limits = [math.ceil(limit) for limit in (self.servers, self.in_service) if limit < math.inf]
        return max([len(self.rates), *limits])

    def simple_times(self, closed_seen: Floats) -> Floats:
        """Serving, lost and waiting time per unit of work, for jobs that find so many closed ones."""
        lost = (closed_seen + self.open_load / self.rates[0]) / self.spare_rate
        return np.array([np.full_like(lost, 1 / self.rates[0]), lost, lost * (self.in_service == 1)]).T


class Occupancy(NamedTuple):
    """A center by the number of closed jobs in it, the open ones summed out.

    `weights` are the logarithms of its factor in the product form. The three rows of `times` are the
    serving, lost and waiting time per unit of work of a job that finds that number.
    """

    weights: Floats
    times: Floats


def occupancy(center: Center, length: int) -> Occupancy:
    """Tabulate a center for 0 to `length` - 1 closed jobs."""
    settled = center.settled if center.open_load else min(center.settled, length)
    jobs = np.arange(1.0, settled + 2)
    rates = np.take(center.rates, np.arange(settled + 1), mode="clip")
    weights = np.append(0.0, -np.cumsum(np.log(rates)))
    closed = _sum_out_open_jobs(center, weights[:-1], 0.0, length)

    def time(count: Floats, grows: bool) -> Floats:
        # A job that finds j others has the weight of state j + 1, and its share of that state's count.
        terms = series.log(count) + weights[1:]
        growth = 1 / count[-1] if grows and count[-1] else 0.0
        return np.exp(_sum_out_open_jobs(center, terms, growth, length) - closed)

    serving = np.minimum(jobs, center.servers)
    return Occupancy(
        closed,
        np.array(
            [
                time(serving, center.servers == math.inf),
                time(jobs - serving, center.servers < math.inf),
                time(np.maximum(jobs - center.in_service, 0), center.in_service < math.inf),
            ]
        ),
    )


def _sum_out_open_jobs(center: Center, terms: Floats, growth: float, length: int) -> Floats:
    """The coefficients in z of a series in y = open load + z.

    Its terms go on past the last one given, as that one times (1 + growth t) / rate ** t.
    """
    load, last = center.open_load, len(terms) - 1
    factorials = series.log_factorials(last + 1)
    arrivals = series.powers(load, last + 1) - factorials
    head = series.product((terms + factorials)[-2::-1], arrivals, last)[::-1] - factorials[:-1]

    def beyond(coefficients: Floats) -> Floats:
        return series.times_geometric(coefficients, 1 / center.spare_rate) - math.log(center.spare_rate)

    binomial = terms[-1] + factorials[-1] - factorials + arrivals[::-1]
    tail = beyond(series.padded(binomial, length)) + math.log(center.rates[-1])
    if growth:
        further = beyond(np.logaddexp(tail + series.log(load), series.delayed(tail, 1)))
        tail = np.logaddexp(tail, further + math.log(growth))
    return np.logaddexp(series.padded(head, length), tail)
