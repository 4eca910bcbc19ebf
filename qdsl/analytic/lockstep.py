"""Models whose long run depends on how they start, so that no steady-state formula holds.

Users with no continuous time start together. Theory counts on chance to part them, and on
every job to get its turn.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.parts import Chain, Station
from qdsl.ir.bounds import highest
from qdsl.ir.flows import flows
from qdsl.ir.values import is_continuous, is_random


def lockstep_reason(chains: Sequence[Chain], stations: Sequence[Station]) -> str | None:
    """Why only a simulation can tell how the jobs fall into step, if that is so."""
    for station in filter(is_dealt_a_pattern, stations):
        return f"round robin at {station.label} deals unlike visits in a fixed pattern, and so maybe unevenly"
    cycles = _cycles(chains)
    clockwork = {name for name, own in cycles.items() if _is_clockwork(own)}
    for station in stations if clockwork else ():
        if _can_crowd(station, clockwork):
            return (
                f"users whose times are all fixed fall into step at {station.label}, "
                "in a way that depends on how they start"
            )
    stacks = {name: found for name, own in cycles.items() if (found := _stacks_never_left(own))}
    for places in stacks.values():
        station = min(places, key=lambda each: each.index)
        if _keeps_its_order(station, places, {name for name in stacks if stacks[name] == places}):
            return (
                f"users who never leave the `lcfs` stack of {station.label} keep their order in it, "
                "so those at the bottom are served late or never"
            )
    return None


def is_dealt_a_pattern(station: Station) -> bool:
    """Round robin over visits whose order never varies can give one member all the long ones."""
    if Feature.BALANCE not in station.features or station.node.balance != "round_robin":
        return False
    if station.servers == math.inf or len({call.mean for call in station.calls}) == 1:
        return False
    sources = (call.chain.workload.source for call in station.calls)
    if all(isinstance(source, ir.Interarrival) and not is_random(source.time) for source in sources):
        chains = {call.chain for call in station.calls}
        return len(chains) > 1 and all(chain.job_class.share == 1 for chain in chains)
    # Branches that begin here come together, in the order written.
    together = {
        (id(step), call.mean)
        for call in station.calls
        for step in call.within[-1:]
        if isinstance(step, ir.Parallel) and any(call.step is branch[0] for branch in step.branches if branch)
    }
    return len({step for step, _ in together}) < len(together)


def chains_on_a_grid(chains: Sequence[Chain], stations: Sequence[Station]) -> Iterator[Chain]:
    """Closed chains with no continuous time. Their users meet at one instant, which theory rules out."""
    cycles = _cycles(chains)
    gridded = {name for name, own in cycles.items() if not any(map(is_continuous, _times(own)))}
    for station in stations if gridded else ():
        if _can_crowd(station, gridded):
            yield from (call.chain for call in station.calls)


def holders_keep_step(pool: Station) -> bool:
    """A pool that is always full is a closed model too: with no continuous time inside, one on a grid."""
    holds = {id(call.step) for call in pool.calls}
    inside = [
        call
        for chain in {each.chain for each in pool.calls}
        for call in chain.calls
        if any(id(step) in holds for step in call.within)
    ]
    steps = (step for call in pool.calls for step in ir.steps.walk((call.step,)))
    times = [*(step.time for step in steps if isinstance(step, ir.Wait)), *(call.time for call in inside)]
    return any(call.station.servers < pool.servers for call in inside) and not any(map(is_continuous, times))


def _cycles(chains: Sequence[Chain]) -> dict[str, list[Chain]]:
    """The classes that the users of each closed workload can draw."""
    cycles: dict[str, list[Chain]] = {}
    for chain in chains:
        if chain.closed and chain.job_class.share:
            cycles.setdefault(chain.workload.name, []).append(chain)
    return cycles


def _times(cycle: Sequence[Chain]) -> Iterator[ir.Value]:
    yield from _pauses(cycle)
    yield from (call.time for chain in cycle for call in chain.calls)


def _pauses(cycle: Sequence[Chain]) -> Iterator[ir.Value]:
    source = cycle[0].workload.source
    assert isinstance(source, ir.Users)
    yield source.think
    for chain in cycle:
        for step, runs, _ in flows(chain.steps):
            if runs and isinstance(step, ir.Wait):
                yield step.time


def _is_clockwork(cycle: Sequence[Chain]) -> bool:
    """One way through the steps, with fixed times."""
    if len(cycle) > 1 or any(map(is_random, _times(cycle))):
        return False
    (chain,) = cycle
    return not any(
        call.station.copies > 1
        and not isinstance(call.step, ir.Fork)
        and call.station.node.balance == "random"
        for call in chain.calls
        if not call.station.is_pool
    ) and not any(map(_takes_chances, ir.steps.walk(chain.steps)))


def _takes_chances(step: ir.Step) -> bool:
    if isinstance(step, ir.Visit | ir.Repeat):
        count = step.times if isinstance(step, ir.Visit) else step.count
        return not (isinstance(count, ir.Const) and count.value.is_integer())
    return isinstance(step, ir.Choose | ir.Route)


def _stacks_never_left(cycle: Sequence[Chain]) -> set[Station]:
    """The stations of a cycle, if it spends all its time at `lcfs` nodes; else none."""
    places = {call.station for chain in cycle for call in chain.calls if call.mean or call.station.is_pool}
    stacked = all(each.discipline == "lcfs" for each in places)
    return places if stacked and not any(map(highest, _pauses(cycle))) else set()


def _keeps_its_order(station: Station, places: set[Station], staying: set[str]) -> bool:
    """Moves between two stacks, or back onto one, never change who lies under whom."""
    stacks, single = sum(each.copies for each in places), all(each.servers == 1 for each in places)
    if stacks > 1:
        return stacks == 2 and single and len(staying) > 1
    visited = any(call.chain.workload.name not in staying for call in station.calls)
    return _users_at(station, staying) > station.servers or (single and visited)


def _users_at(station: Station, workloads: set[str]) -> int:
    sources = {call.chain.workload.name: call.chain.workload.source for call in station.calls}
    return sum(
        source.count for name, source in sources.items() if name in workloads and isinstance(source, ir.Users)
    )


def _can_crowd(station: Station, workloads: set[str]) -> bool:
    """Two or more of these workloads' users can slow each other at the station."""
    users = _users_at(station, workloads)
    varies = not station.features.isdisjoint({Feature.LOAD_DEPENDENT, Feature.USING})
    return users > 1 and (varies or users > station.servers)
