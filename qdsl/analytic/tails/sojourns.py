"""The time of one visit, by the kind of station. None where there is no answer worth giving."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome
from qdsl.analytic.parts import Call
from qdsl.analytic.tails.birth_death import Company, company, open_company_size, queueing, sharing
from qdsl.analytic.tails.duration import INSTANT, Duration
from qdsl.analytic.tails.place import Place, Sojourn, after, agree
from qdsl.analytic.tails.queues import Queue
from qdsl.ir import moments

# A limit that touches less than this share of the jobs, or of their time, is passed over.
_SLIGHT = 1e-3
_MOST_STATES = 200_000
_LIMITS = {Feature.QUEUE_LIMIT, Feature.PATIENCE, Feature.CONCURRENCY}


class Sojourns:
    """`closed` is what an arrival finds, at a station of a closed model; `forced` is the request's."""

    def __init__(self, place: Place, forced: bool, closed: Company | None = None) -> None:
        self.place, self.closed, self._station = place, closed, place.station
        self.shares = self._station.discipline in ("ps", "rr")
        self._queue, self._forced = Queue(place), forced

    def of(self, call: Call, outcome: Outcome, revisits: float = 0.0) -> Sojourn | None:
        """`revisits` is the number of the job's other visits here that meet the same crowd."""
        features = self._station.features
        if Feature.LOAD_DEPENDENT not in features and outcome.wait == 0:
            return after(INSTANT, call).approximate(unless=outcome.exact)
        if self._station.is_pool:
            return None
        if Feature.USING in features:
            return None if self.closed or features - {Feature.USING} else self._multiserver.get(call)
        if Feature.FORK in features or not self._balances_blindly():
            return None
        if self.shares:
            return self._shared(call, outcome, revisits)
        if Feature.LOAD_DEPENDENT in features:
            return None
        if (self.closed or features & _LIMITS) and self._chain_wait:
            return after(self._chain_wait, call).approximate(unless=outcome.exact)
        if self.closed or not self._limits_are_slight():
            return None
        sojourn = self._queue.sojourn(call, outcome)
        return sojourn and sojourn.approximate(unless=not features & _LIMITS)

    def _balances_blindly(self) -> bool:
        return Feature.BALANCE not in self._station.features or self._station.node.balance == "round_robin"

    def _limits_are_slight(self) -> bool:
        return all(
            outcome.completed > 1 - _SLIGHT / 10
            and (not self.shares or outcome.queued <= _SLIGHT * outcome.present)
            for outcome in self.place.outcomes
        )

    def _open_company(self, most: float, impatience: float = 0.0) -> Company | None:
        """What a Poisson arrival finds, if at most `most` jobs fit at the node."""
        from qdsl.analytic.stations.rates import service_rates

        place, servers = self.place, self._station.servers
        load = place.rate * place.mean
        if Feature.LOAD_DEPENDENT in self._station.features:
            enough = 5_000.0
        elif impatience:
            enough = servers + 2 * place.rate / impatience + 200
        else:
            enough = open_company_size(load, servers) if load < servers else math.inf
        if (size := min(most, enough)) > _MOST_STATES:
            return None
        jobs = np.arange(1, int(size) + 1)
        leaving = impatience * np.maximum(jobs - servers, 0)
        found = company(
            np.full(len(jobs), place.rate), service_rates(self._station, len(jobs)), place.mean, leaving
        )
        return found if size == most or found.chances[-1] < 1e-14 else None

    @cached_property
    def _chain_wait(self) -> Duration | None:
        """The FCFS wait for one exponential mean, with closed users, a finite queue or patience."""
        station = self._station
        impatience = 0.0
        if station.node.patience is not None:
            impatience = 1 / (moments.exponential_mean(station.node.patience) or math.nan)
        if station.discipline != "fcfs" or not station.memoryless or math.isnan(impatience):
            return None
        found = self.closed or self._open_company(station.servers + station.node.queue, impatience)
        return found and queueing(found, int(station.servers), self.place.mean, impatience)

    @cached_property
    def _multiserver(self) -> dict[Call, Sojourn]:
        from qdsl.analytic.tails.multiserver import multiserver_sojourns

        return multiserver_sojourns(self.place, self._forced)

    @cached_property
    def _crowd(self) -> Company | None:
        return self.closed or self._open_company(math.inf)

    @cached_property
    def _exact_sharing(self) -> tuple[Duration, Duration] | None:
        if not self._crowd or not self._station.memoryless or self._station.discipline != "ps":
            return None
        return sharing(self._crowd, self.place.mean, self._station.servers)

    def _shared(self, call: Call, outcome: Outcome, revisits: float) -> Sojourn | None:
        station, crowd = self._station, self._crowd
        if not crowd or not self._limits_are_slight() or (station.node.quantum or 0) > call.mean / 4:
            return None
        load_dependent = Feature.LOAD_DEPENDENT in station.features
        if (
            (known := self._exact_sharing)
            and agree(known[1].mean, outcome.wait)
            and (load_dependent or not revisits)
        ):
            return Sojourn(*known).approximate(unless=outcome.exact and not station.features & _LIMITS)
        if load_dependent:
            return None
        if crowd.chances @ crowd.slowdown < 1 + 1e-9:
            return after(INSTANT, call).approximate()
        from qdsl.analytic.tails.slowdown import slowed

        return Sojourn(*slowed(call.time, outcome.wait, crowd, self.place.variability, revisits))
