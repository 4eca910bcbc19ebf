"""The response and the wait of a whole job, from those of its visits."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import cache

from qdsl import ir
from qdsl.analytic.method import Solution
from qdsl.analytic.parts import Call, Chain, Station
from qdsl.analytic.passage import Walk
from qdsl.analytic.structure import Structure
from qdsl.analytic.tails.birth_death import Company
from qdsl.analytic.tails.duration import INSTANT
from qdsl.analytic.tails.overtaking import Overtaking
from qdsl.analytic.tails.paths import Path
from qdsl.analytic.tails.place import Place, Sojourn, after, agree
from qdsl.analytic.tails.revisits import bunched, open_correlation, other_visits, time_away
from qdsl.analytic.tails.sojourns import Sojourns
from qdsl.analytic.tails.times import duration_of
from qdsl.ir import moments
from qdsl.ir.steps import walk as all_steps

_MOST_STAGES = 40
_MOST_REVISITED = 20
# A wait with no known law is passed over if it is less than this share of the response.
_SLIGHT = 1e-3
_MOST_MISMATCH = 0.02


class Jobs:
    def __init__(self, structure: Structure, solution: Solution, walk: Walk, forced: bool) -> None:
        self._structure, self._solution, self._walk = structure, solution, walk
        self._overtaking, self._forced = Overtaking(structure), forced
        self._place = cache(self._place_of)
        self._sojourns = cache(self._sojourns_of)
        self._company = cache(self._company_of)

    def sojourn(self, chain: Chain) -> Sojourn | None:
        """Of the jobs of one class that complete; None where there is no answer worth giving."""
        passage = self._walk.passages[chain.index]
        if chain.shares_draws or not passage.done or any(map(_is_out_of_reach, all_steps(chain.steps))):
            return None
        response, wait = passage.time / passage.done, passage.wait / passage.done
        visits = self._visits(chain, response)
        if visits is None:
            return None
        whole = Sojourn(
            Path(self._structure, lambda call: visits[call].response, duration_of).block(chain.steps),
            Path(self._structure, lambda call: visits[call].wait, lambda _: INSTANT).block(chain.steps),
        )
        # Losses favour some ways through the steps, which the transforms do not know.
        if not math.isclose(whole.response.mean, response, rel_tol=_MOST_MISMATCH):
            return None
        exact = (
            chain.exact
            and agree(whole.response.mean, response)
            and agree(whole.wait.mean + response, wait + response)
        )
        once = self._overtaking.queues_once(chain) or whole.wait is INSTANT
        return Sojourn(
            whole.response.approximate(unless=exact and (once or self._overtaking.is_independent(chain))),
            whole.wait.approximate(unless=exact and once),
        )

    def _visits(self, chain: Chain, response: float) -> dict[Call, Sojourn] | None:
        outcomes, visits = self._solution.outcomes, {}
        by_station: dict[Station, list[Call]] = defaultdict(list)
        for call in chain.calls:
            by_station[call.station].append(call)
        waits = {
            station: sum(call.count * outcomes[call.index].wait for call in calls)
            for station, calls in by_station.items()
        }
        for rank, station in enumerate(sorted(waits, key=waits.__getitem__, reverse=True)):
            calls, here = by_station[station], self._sojourns(station)
            tangled = self._overtaking.is_tangled(station)
            others = 0.0
            if here and tangled and waits[station] and not station.is_pool and rank < _MOST_REVISITED:
                others = other_visits(self._structure, chain, station)
            for call in calls:
                visit = here and self._visit(here, call, others, calls, response)
                if visit is None and not (waits[station] <= _SLIGHT * response < math.inf):
                    return None
                exact = visit is not None and (not tangled or self._sees_only_the_past(station))
                visits[call] = (visit or after(INSTANT, call)).approximate(unless=exact)
        return visits

    def _visit(
        self, here: Sojourns, call: Call, others: float, calls: list[Call], response: float
    ) -> Sojourn | None:
        outcome, outcomes = self._solution.outcomes[call.index], self._solution.outcomes
        alone = here.of(call, outcome)
        if alone is None or others < 1e-9 or not alone.wait.mean < math.inf:
            return alone
        elsewhere = response - sum(each.count * outcomes[each.index].present for each in calls)
        away, stay = time_away(calls, max(elsewhere, 0.0)), outcome.wait + outcome.service
        if here.closed:
            from qdsl.analytic.tails.closed import closed_correlation

            variance = None if here.shares else alone.wait.variance
            correlation = closed_correlation(here.place, here.closed, others, stay + away, variance)
        else:
            correlation = (
                open_correlation(here.place, others, stay, away) if 0 < here.place.utilization < 1 else 0.0
            )
        if here.shares:
            return here.of(call, outcome, others * correlation)
        return after(bunched(alone.wait, 1 + others * correlation), call)

    def _sees_only_the_past(self, station: Station) -> bool:
        """Whether a visit's law holds though the job's own effects may come round to the station."""
        if station.discipline == "fcfs" and station.memoryless and not station.features:
            return True
        # Users who only think and share: then the others' returns are those of a birth-death chain.
        call = station.calls[0]
        source = call.chain.workload.source
        alone = len(station.calls) == 1 and call.chain.steps == (call.step,) and station.copies == 1
        return (
            alone
            and isinstance(source, ir.Users)
            and (source.think == ir.Const(0.0) or moments.exponential_mean(source.think) is not None)
        )

    def _place_of(self, station: Station) -> Place:
        starts, calls = self._solution.rates, station.calls
        rates = [
            starts[call.chain.index] * self._walk.arrivals[call.index] / station.copies for call in calls
        ]
        return Place(station, rates, [self._solution.outcomes[call.index] for call in calls])

    def _sojourns_of(self, station: Station) -> Sojourns | None:
        place = self._place(station)
        closed = [call.chain.workload for call in station.calls if call.chain.closed]
        if not closed or _is_delay(station):
            return Sojourns(place, self._forced) if place.rate else None
        found = self._company(closed[0].name)
        return Sojourns(place, self._forced, found[station.index]) if found else None

    def _company_of(self, name: str) -> dict[int, Company] | None:
        from qdsl.analytic.tails.closed import closed_company

        workload = self._structure.model.workload_named[name]
        chains = [chain for chain in self._structure.chains if chain.workload is workload]
        queues = {
            call.station: None for chain in chains for call in chain.calls if not _is_delay(call.station)
        }
        if any(
            call.chain.workload is not workload or call.forked for queue in queues for call in queue.calls
        ):
            return None
        assert isinstance(workload.source, ir.Users)
        rate = sum(self._solution.rates[chain.index] for chain in chains)
        paused = sum(
            chain.job_class.share
            * Path(
                self._structure,
                lambda call: INSTANT if call.station in queues else duration_of(call.time),
                duration_of,
            )
            .block(chain.steps)
            .mean
            for chain in chains
        )
        delay = moments.mean(workload.source.think) + paused
        return closed_company([self._place(queue) for queue in queues], workload.source, rate, delay)


def _is_delay(station: Station) -> bool:
    return math.isinf(station.servers) and not station.features


def _is_out_of_reach(step: ir.Step) -> bool:
    return isinstance(step, ir.Fork | ir.Parallel) or (
        isinstance(step, ir.Route) and len(step.stages) > _MOST_STAGES
    )
