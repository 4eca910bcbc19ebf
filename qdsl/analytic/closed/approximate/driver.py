"""The passes of approximate MVA over a whole model.

A pass fits the station models to the last state, solves the network, and walks the steps to see which
jobs are lost and how long holds and joins take. The Linearizer then solves it with one user fewer in
each workload. Passes go on until nothing changes.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qdsl.analytic.closed.approximate.network import Network
from qdsl.analytic.closed.approximate.sight import Changes, measure_changes
from qdsl.analytic.closed.approximate.stations import build_network, loses_jobs, outcomes_of
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.analytic.closed.approximate.verdict import check_open_work, with_caveats
from qdsl.analytic.closed.users import NO_USERS
from qdsl.analytic.features import ONLY_SIMULATED, Feature
from qdsl.analytic.method import Outcome, Solution, served
from qdsl.analytic.passage import Walk
from qdsl.analytic.solve import refusal
from qdsl.analytic.structure import Structure
from qdsl.ir.arithmetic import Floats

if TYPE_CHECKING:
    from qdsl.analytic.forks.network import Forks

_FORKING = {Feature.FORK, Feature.PARALLEL}
_CORRECTIONS = 3
_FITTING_PASSES = 5
_MOST_PASSES = 150
_TOLERANCE = 1e-4


def approximation_misfit(structure: Structure) -> str | None:
    features = structure.features.keys()
    if Feature.CLOSED not in features:
        return NO_USERS
    if features <= {Feature.CLOSED, Feature.OPEN, Feature.PRIORITY}:
        return None
    from qdsl.analytic.open.network import network_misfit

    reason = structure.unsupported(set(Feature) - set(ONLY_SIMULATED))
    reason = reason or network_misfit(structure, also={Feature.CLOSED, Feature.USING, *_FORKING})
    if Feature.USING in features:
        from qdsl.analytic.closed.approximate.clusters import cluster_misfit

        reason = reason or next(filter(None, map(cluster_misfit, structure.stations)), None)
    if reason or features.isdisjoint(_FORKING):
        return reason
    from qdsl.analytic.forks.misfit import fork_misfit

    return fork_misfit(structure)


def approximate(structure: Structure, linearize: bool) -> Solution:
    passes = _Passes(structure, linearize)
    passes.settle()
    streams, state = passes.streams, passes.state
    check_open_work(passes.network, state)
    if passes.forks:
        from qdsl.analytic.forks.losses import check_losses
        from qdsl.analytic.forks.outlook import check_kept, check_races

        check_races(passes.forks)
        check_losses(structure, passes.outcomes)
        check_kept(passes.forks, streams.users.chain_rates(state.throughputs[:-1]))
    notes = with_caveats(streams, state, passes.outcomes)
    rates = streams.users.chain_rates(state.throughputs[:-1])
    return Solution(rates, passes.outcomes, False, passes.join, notes=notes)


class _Passes:
    network: Network

    def __init__(self, structure: Structure, linearize: bool) -> None:
        self.structure, self.linearize = structure, linearize
        self.streams = streams = Streams(structure)
        self.forks: Forks | None = None
        if not structure.features.keys().isdisjoint(_FORKING):
            from qdsl.analytic.forks import network

            self.forks = network.Forks(structure)
            streams.load([call.count for call in structure.calls], self._means())
            streams.critical[streams.forked] = 1 / streams.copies[streams.forked]
        self.join = self.forks.join if self.forks else None
        self.losers = [station for station in structure.stations if loses_jobs(streams, station)]
        self.walks = bool(self.forks or self.losers or Feature.POOL in structure.features)
        self.losing: list[Outcome | None] = [None] * len(structure.calls)
        self.outcomes = [served(0.0, call.mean, False) for call in structure.calls] if self.walks else []
        self.changes: Changes | None = None
        self.fewer: list[State] = []
        self.state = _unhindered(streams)
        self.step = 1.0

    def settle(self) -> None:
        last_change = np.inf
        for done in range(_MOST_PASSES):
            before = self.state
            if done < _FITTING_PASSES:
                self._fit(self.network if done > 1 else None)
            drift = self._follow_steps() if self.walks else 0.0
            if self.linearize and done:
                self._measure_changes()
            self.state = self._solve(self.streams.population, self.state.time)
            if self.walks:
                self.outcomes = outcomes_of(self.network, self.state, self.losing)
            change = max(
                drift,
                _change(before.throughputs, self.state.throughputs),
                _change(before.time, self.state.time),
            )
            # Single product-form servers leave nothing to fit: the published methods stop after set passes.
            plain = not (self.walks or self.network.nodes or self.network.ordered or self.network.spacings)
            if (plain and not self.linearize) or (done >= _CORRECTIONS and (plain or change < _TOLERANCE)):
                self.outcomes = outcomes_of(self.network, self.state, self.losing)
                return
            if change > 0.9 * last_change and done > 2:
                self.step = max(0.6 * self.step, 0.1)
            last_change = change
        check_open_work(self.network, self.state)
        raise refusal(self.structure.model, f"approximate MVA did not converge in {_MOST_PASSES} passes")

    def _means(self) -> list[float]:
        return [self.forks.work(call)[0] if self.forks else call.mean for call in self.structure.calls]

    def _fit(self, last: Network | None) -> None:
        network = build_network(self.streams, self.state, self.forks, last)
        if isinstance(network, str):
            raise refusal(self.structure.model, f"approximate MVA does not fit: {network}")
        self.network = network
        if self.forks:
            self.outcomes = outcomes_of(network, self.state, self.losing)
        if Feature.POOL in self.structure.features:
            from qdsl.analytic.closed.approximate.pools import pools_of

            network.pools = pools_of(self.streams, self.state, self.outcomes, self.join)

    def _follow_steps(self) -> float:
        """Bring losses, visits, holds and joins up to date. Returns the largest change in a loss or a cut."""
        streams, drift = self.streams, self._follow_losses()
        for station in streams.span:
            if self.forks and not station.is_pool and not self.forks.models(station):
                self.forks.crowds.record(station, streams.call_rates(station, self.state))
        walk = Walk(self.structure, self.outcomes, self.join)
        if self.forks:
            drift = max(drift, self.forks.settle(walk) / 10)
        streams.load(walk.arrivals, self._means())
        time = streams.average([outcome.present for outcome in self.outcomes])
        cycles = np.array([*streams.users.think, 0.0])
        for chain, owner in zip(self.structure.chains, streams.users.of_chain, strict=True):
            cycles[owner] += streams.users.weight(chain) * walk.passages[chain.index].spent
        if self.forks:
            outside = streams.by_owner(streams.visits * time * ~streams.forked) + np.array(
                [*streams.users.think, 0.0]
            )
            nominal = np.array([*streams.users.pauses(), 0.0]) - [*streams.users.think, 0.0]
            forked = np.maximum(streams.by_owner(streams.visits * time * streams.forked), 1e-300)
            joins = np.maximum(cycles - outside - nominal, 0.5 * (cycles - outside))
            streams.critical[streams.forked] = (joins / forked)[streams.owner[streams.forked]]
        streams.pauses = np.maximum(cycles - streams.by_owner(streams.visits * streams.critical * time), 0)
        for station in self.losers:
            self.network.fixed[streams.span[station]] = time[streams.span[station]]
        for pool in self.network.pools:
            pool.follow(walk, time)
        return drift

    def _follow_losses(self) -> float:
        drift = 0.0
        for station in self.losers:
            from qdsl.analytic.closed.approximate.losses import losing_outcomes

            pool = next((pool for pool in self.network.pools if pool.station is station), None)
            if station.is_pool and pool is None:
                continue
            outcomes = losing_outcomes(
                self.streams, station, self.state, pool, self.outcomes[station.calls[0].index]
            )
            for call, found in zip(station.calls, outcomes, strict=True):
                last = self.outcomes[call.index]
                drift = max(
                    drift,
                    abs(found.completed - last.completed),
                    abs(found.present / (last.present or 1) - 1) * (last.present > 0),
                )
                self.losing[call.index] = self.outcomes[call.index] = _between(last, found, self.step)
        return drift

    def _measure_changes(self) -> None:
        population = self.streams.population
        starts = [state.time for state in self.fewer or [self.state] * (len(population) - 1)]
        self.fewer = [
            self._solve(np.maximum(population - (np.arange(len(population)) == own), 0), start)
            for own, start in enumerate(starts)
        ]
        full = self._solve(population, self.state.time)
        changes = measure_changes(self.streams, full, self.fewer)
        pairs = zip(self.changes or changes, changes, strict=True)
        self.changes = Changes(*(old + self.step * (new - old) for old, new in pairs))

    def _solve(self, users: Floats, start: Floats) -> State:
        state = self.network.solve(users, self.changes, start)
        if state is None:
            raise refusal(self.structure.model, "approximate MVA did not converge")
        return state


def _unhindered(streams: Streams) -> State:
    """A first guess: no waits, and no workload faster than its own bottleneck."""
    work = streams.visits * streams.mean
    cycles = np.maximum(streams.pauses + streams.by_owner(work * streams.critical), 1e-100)
    slowest = np.full(len(cycles), 1e-100)
    np.maximum.at(slowest, streams.owner, work / streams.servers)
    throughputs = np.append(np.minimum(streams.population / cycles, 0.9 / slowest)[:-1], 1.0)
    busy = throughputs[streams.owner] * work
    return State(streams.population, throughputs, streams.mean, busy, busy, np.zeros(len(streams)))


def _change(before: Floats, after: Floats) -> float:
    return float(
        (
            np.abs(after - before) / np.maximum(np.maximum(before, after), 1e-9 * after.max(initial=1e-290))
        ).max(initial=0)
    )


def _between(old: Outcome, new: Outcome, step: float) -> Outcome:
    names: tuple[str, ...] = ("wait", "service", "present", "busy", "queued", "dropped", "abandoned")
    names += () if new.first_dropped is None else ("first_dropped",)
    return new._replace(
        **{name: (1 - step) * (getattr(old, name) or 0.0) + step * getattr(new, name) for name in names}
    )
