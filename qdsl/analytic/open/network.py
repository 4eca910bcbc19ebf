"""Solve an open network: the steps give each station its flows, and its model gives waits and losses.

Losses thin the flows behind them, and a pool's wait depends on what is inside it, so such networks
are iterated to a fixed point. Others take one pass, or two where some flow is not Poisson.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeAlias

from qdsl.analytic.features import Feature
from qdsl.analytic.limits import load_of, offered_work, work_limit
from qdsl.analytic.method import Join, Outcome, Solution, served
from qdsl.analytic.open.poisson import poisson_stations
from qdsl.analytic.overload import FULL, overloaded
from qdsl.analytic.parts import Station
from qdsl.analytic.passage import Walk
from qdsl.analytic.stations.dispatch import Traffic, solve_station, station_misfit
from qdsl.analytic.stations.traffic import first_shares
from qdsl.analytic.structure import Structure
from qdsl.errors import QdslError

StationModel: TypeAlias = Callable[[Traffic], list[Outcome]]

SUPPORTED = frozenset(
    {
        Feature.OPEN,
        Feature.POOL,
        Feature.PRIORITY,
        Feature.QUEUE_LIMIT,
        Feature.PATIENCE,
        Feature.CONCURRENCY,
        Feature.ROUND_ROBIN,
        Feature.LOAD_DEPENDENT,
        Feature.BALANCE,
        Feature.RENEWAL,
    }
)
_MOST_PASSES = 300
_PASSES_THAT_RESHAPE = 4
_TOLERANCE = 1e-7
_SURELY_OVERLOADED = 1.05


def network_misfit(structure: Structure, also: Collection[Feature] = ()) -> str | None:
    """Why `solve_network` cannot take a model, given a station model that `also` handles some features."""
    if reason := structure.unsupported({*SUPPORTED, *also}):
        return reason
    if Feature.POOL in structure.features:
        from qdsl.analytic.open.pools import pools_misfit

        if reason := pools_misfit(structure):
            return reason
    return next(filter(None, map(station_misfit, structure.stations)), None)


def solve_network(
    structure: Structure, station_model: StationModel = solve_station, join: Join | None = None
) -> Solution:
    network = _Network(structure, station_model, join)
    network.settle()
    network.check_loads()
    rates = [chain.rate for chain in structure.chains]
    return Solution(rates, network.outcomes, join=join, poisson=network.poisson)


class _Network:
    def __init__(self, structure: Structure, station_model: StationModel, join: Join | None) -> None:
        self.structure, self.station_model, self.join = structure, station_model, join
        self.poisson = poisson_stations(structure)
        self.rates = [call.chain.rate * call.count for call in structure.calls]
        self.outcomes = [served(0.0, call.mean, False) for call in structure.calls]
        self.traffic = [
            Traffic(
                station, (), poisson=station.index in self.poisson and Feature.BALANCE not in station.features
            )
            for station in structure.stations
        ]
        self.pool_loads: Mapping[Station, tuple[float, bool, float]] = {}

    def settle(self) -> None:
        structure = self.structure
        feeds_back = self.join is not None or any(each.sheds or each.is_pool for each in structure.stations)
        varies = any(not each.poisson and each.station.servers < math.inf for each in self.traffic)
        # A source's jobs are blurred by the waits upstream, which depend on that source in turn.
        reshapings = _PASSES_THAT_RESHAPE if feeds_back or Feature.RENEWAL in structure.features else 1
        step, last_change = 1.0, math.inf
        for done in range(_MOST_PASSES):
            before = list(self.outcomes)
            self._solve_stations()
            reshaping = varies and done < reshapings
            if reshaping:
                from qdsl.analytic.open.variability import shaped

                self.traffic = shaped(structure, self.traffic, self.outcomes, self.poisson)
            change = 0.0
            if feeds_back:
                change = self._follow_losses(step)
                if self.pool_loads:
                    change = max(
                        change, _change([o.present for o in before], [o.present for o in self.outcomes])
                    )
            if change < _TOLERANCE and not reshaping:
                return
            if change > 0.8 * last_change and done > _PASSES_THAT_RESHAPE:
                step = max(0.7 * step, 0.1)
            last_change = change
        raise self._refusal(f"the flows did not converge in {_MOST_PASSES} passes")

    def check_loads(self) -> None:
        """Raise if a station cannot keep up with the flows that were found."""
        exact_flows = all(
            self.outcomes[call.index].exact for call in self.structure.calls if call.station.sheds
        )
        loads = [
            (load, sure, station) for station, (load, _, sure) in self.pool_loads.items() if not station.sheds
        ]
        for traffic in self.traffic:
            station = traffic.station
            stuck = any(self.outcomes[call.index].wait == math.inf for call in station.calls)
            if stuck and not station.is_pool and (limit := work_limit(station, traffic.rates)):
                load = load_of(offered_work(station, traffic.rates), limit.work)
                loads.append((load, 1.0 if limit.exact else _SURELY_OVERLOADED, station))
        if all(load < FULL for load, _, _ in loads):
            return
        load, sure, station = max(loads, key=lambda each: each[0])
        if load >= FULL * sure * (1.0 if exact_flows else _SURELY_OVERLOADED):
            raise overloaded(self.structure, station, load, self.rates)
        raise self._refusal(f"{station.label} may be overloaded: its load is about {load:.0%}")

    def _solve_stations(self) -> None:
        for station in self.structure.stations:
            rates = [self.rates[call.index] / station.copies for call in station.calls]
            traffic = self.traffic[station.index]._replace(rates=rates)
            if Feature.QUEUE_LIMIT in station.features and any(rates):
                dropped = self.outcomes[station.calls[0].index].first_dropped or 0.0
                traffic = traffic._replace(firsts=first_shares(station, dropped))
            self.traffic[station.index] = traffic
            if not station.is_pool:
                for call, outcome in zip(station.calls, self.station_model(traffic), strict=True):
                    self.outcomes[call.index] = outcome
        if Feature.POOL in self.structure.features:
            from qdsl.analytic.open.pools import solve_pools

            self.pool_loads = solve_pools(self.structure, self.traffic, self.outcomes, self.join)

    def _follow_losses(self, step: float) -> float:
        """Move the rates towards those that the outcomes let through, and say how far apart they were."""
        walk = Walk(self.structure, self.outcomes, self.join)
        rates = [call.chain.rate * walk.arrivals[call.index] for call in self.structure.calls]
        change = _change(self.rates, rates)
        self.rates = [old + step * (new - old) for old, new in zip(self.rates, rates, strict=True)]
        return change

    def _refusal(self, reason: str) -> QdslError:
        from qdsl.analytic.solve import refusal

        return refusal(self.structure.model, reason)


def _change(before: Sequence[float], after: Sequence[float]) -> float:
    pairs = [(old, new) for old, new in zip(before, after, strict=True) if old != new]
    return max((1 - min(pair) / max(pair) for pair in pairs), default=0.0)
