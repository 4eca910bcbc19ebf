"""What a solved model with forks still needs: a check of its loads, its caveats, and its percentiles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations, starmap

import numpy as np

from qdsl import ir
from qdsl.analytic.forks.combine import mix
from qdsl.analytic.forks.crowds import own_station, tasks_for
from qdsl.analytic.forks.durations import Duration
from qdsl.analytic.forks.limit import kept_share
from qdsl.analytic.forks.network import Forks
from qdsl.analytic.forks.rivals import SHARING, first_always_wins, is_outrun, parting
from qdsl.analytic.method import Request, Solution
from qdsl.analytic.parts import Chain, Station
from qdsl.analytic.passage import Walk
from qdsl.analytic.solve import refusal
from qdsl.ir import moments
from qdsl.ir.bounds import tail_index
from qdsl.ir.metrics import USUAL_PERCENTILES, percentile_suffix
from qdsl.ir.steps import walk
from qdsl.results import Metric

# Above these loads an approximate capacity cannot tell a long wait from overload. Its error is below 2% for
# tasks that vary about as much as exponential ones or less, and up to 7% for others.
_DOUBTFUL_LOAD = 0.98
_DOUBTFUL_LOAD_IF_ERRATIC = 0.93
_MOST_LOAD_OF_RIVALS = 0.2
_MOST_MISSED_WAIT = 0.25
_MOST_STEPS = 60


def check_races(forks: Forks) -> None:
    """Refuse where branches are cancelled at loads at which they are far from independent."""
    for station in forks.structure.stations:
        calls = [call for call in station.calls if call.in_cancelled_branch]
        if not calls or station not in forks.crowds:
            continue
        load = forks.crowds.at(station).load
        one_queue = station.copies == station.servers == 1 and station.discipline not in SHARING
        races = filter(None, starmap(parting, combinations(calls, 2)))
        undecided = any(not first_always_wins(forks.structure, race) for race in races)
        if one_queue and load > _MOST_LOAD_OF_RIVALS and undecided:
            raise refusal(
                forks.structure.model, f"branches that cancel each other queue together at {station.label}"
            )
        if load > _DOUBTFUL_LOAD_IF_ERRATIC:
            raise refusal(forks.structure.model, _may_be_overloaded(station, load))


def check_kept(forks: Forks, rates: Sequence[float]) -> None:
    """Refuse where users who do not wait for their kept work pile it up. `rates` are those of the chains.

    MVA takes a user's earlier jobs as gone. Their load over the spare capacity is the wait that this misses.
    """
    for station in forks.structure.stations:
        if station.is_pool or station.servers == math.inf:
            continue
        size = station.copies * station.servers
        loads = {
            call: rates[call.chain.index] * call.count * forks.work(call)[0] / size for call in station.calls
        }
        own = sum(
            load / source.count
            for call, load in loads.items()
            if load and isinstance(source := call.chain.workload.source, ir.Users) and is_outrun(call)
        )
        if own and own > _MOST_MISSED_WAIT * (1 - sum(loads.values())):
            raise refusal(
                forks.structure.model,
                f"kept branches that their users do not wait for pile up at {station.label}",
            )


def check_loads(forks: Forks) -> None:
    """Refuse an open model that may be overloaded."""
    check_races(forks)
    for station in forks.structure.stations:
        if (
            station.is_pool
            or station.servers == math.inf
            or not any(call.cancellable for call in station.calls)
        ):
            continue
        crowd, own = forks.crowds.at(station), own_station(station)
        load = sum(crowd.rates.values()) * own.interval if own else crowd.load
        known = all(share and share[1] for share in map(kept_share, station.calls))
        regular = own is not None and own.tasks.service.scv < 1.5
        if not known and load > (_DOUBTFUL_LOAD if regular else _DOUBTFUL_LOAD_IF_ERRATIC):
            raise refusal(forks.structure.model, _may_be_overloaded(station, load))


def _may_be_overloaded(station: Station, load: float) -> str:
    return f"{station.label} may be overloaded: after cancelling, its load is about {load:.0%}"


def fork_notes(forks: Forks) -> list[str]:
    notes: dict[str, None] = {}
    for call in forks.structure.calls:
        station = call.station
        if station.servers == math.inf:
            continue
        if call.in_cancelled_branch and forks.crowds.at(station).load > 0.7:
            text = f"Cancelling in the queue of the busy {station.label} is hard to approximate"
        elif (
            isinstance(call.step, ir.Fork)
            and not tasks_for(call).cancels
            and _has_long_tail(call.time, station.copies)
        ):
            text = f"The slowest of many long-tailed tasks at {station.label} is hard to approximate"
        else:
            continue
        notes[f"{text}: check the response with `qdsl simulate`."] = None
    return list(notes)


def fork_tails(forks: Forks, solution: Solution, request: Request) -> dict[str, Metric]:
    """`.sd`, percentiles and `late` of the open workloads that fork and lose no job."""
    structure, metrics = forks.structure, {}
    passages = Walk(structure, solution.outcomes, forks.join)
    owners: dict[str, list[Chain]] = {}
    for chain in structure.chains:
        for name in {chain.workload.name, chain.name}:
            owners.setdefault(name, []).append(chain)
    for name, chains in owners.items():
        steps = [step for chain in chains for step in walk(chain.steps)]
        forking = any(isinstance(step, ir.Fork | ir.Parallel) for step in steps)
        whole = sum(chain.job_class.share for chain in chains)
        if forking and whole and len(steps) <= _MOST_STEPS and all(map(_has_shape, chains)):
            timing = forks.timing(passages)
            response = mix([(chain.job_class.share / whole, timing.block(chain.steps)) for chain in chains])
            exact = response.exact and all(chain.exact for chain in chains)
            for suffix, value in _spread(response, steps, chains[0].workload.deadline, request).items():
                metrics[f"{name}.{suffix}"] = Metric(value, "exact" if exact else "approximate")
    return metrics


def _has_long_tail(time: ir.Value, members: int) -> bool:
    return members > 20 and (tail_index(time) < 6 or moments.scv(time) > 2)


def _has_shape(chain: Chain) -> bool:
    plain = not any(
        call.station.sheds or call.second == math.inf
        for call in chain.calls
        if call.station.servers < math.inf
    )
    return plain and not chain.shares_draws and not chain.closed


def _spread(
    response: Duration, steps: list[ir.Step], deadline: float | None, request: Request
) -> dict[str, float]:
    levels = [level for level in sorted({*USUAL_PERCENTILES, *request.percentiles}) if level <= 100 - 1e-6]
    found = {f"response.{percentile_suffix(level)}": response.quantile(level / 100) for level in levels}
    times = [step.time for step in steps if isinstance(step, ir.Visit | ir.Fork | ir.Wait)]
    # The integral of a variance converges slowly where it barely exists.
    if all(tail_index(time) > 4 for time in times):
        found["response.sd"] = math.sqrt(response.variance) if response.scv > 1e-9 else 0.0
    if deadline is not None:
        found["late"] = float(response.survival(np.array([deadline * (1 + 1e-12)]))[0])
    return found
