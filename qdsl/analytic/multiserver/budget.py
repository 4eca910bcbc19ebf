"""How many states are worth building, and what to do with a cluster that has more."""

from __future__ import annotations

from functools import lru_cache

from qdsl.analytic.multiserver.cluster import Cluster
from qdsl.analytic.multiserver.grouping import Grouping, grouped

# The capacity costs in proportion to the blocking states, and the steady state to their cube.
CAPACITY_STATES = 300_000
STEADY_STATES = 800
FORCED_STEADY_STATES = 2_000
_GROUPED_STATES = 600
_FITTING_STATES = 100_000
_CAPACITY_MOVES = 12_000_000
_MOST_KINDS = 30
_MOST_KINDS_TO_GROUP = 200


def capacity_is_affordable(cluster: Cluster) -> bool:
    kinds = len(cluster.kinds)
    if kinds > _MOST_KINDS:
        return False
    return cluster.count_states().blocking <= min(CAPACITY_STATES, _CAPACITY_MOVES / kinds**2)


def _steady_is_affordable(cluster: Cluster, most: int) -> bool:
    if len(cluster.kinds) > _MOST_KINDS:
        return False
    count = cluster.count_states()
    return count.blocking <= most and count.fitting <= _FITTING_STATES


@lru_cache(maxsize=16)
def affordable_grouping(cluster: Cluster, forced: bool) -> Grouping | None:
    """The cluster itself if its steady state is affordable; else a stand-in; else None."""
    if _steady_is_affordable(cluster, FORCED_STEADY_STATES if forced else STEADY_STATES):
        return Grouping(cluster, tuple(range(len(cluster.kinds))))
    if len(cluster.kinds) > _MOST_KINDS_TO_GROUP:
        return None
    return grouped(cluster, lambda smaller: _steady_is_affordable(smaller, _GROUPED_STATES))


def state_count(cluster: Cluster) -> str:
    """The size of a chain that is over the budget, as a message gives it."""
    count = cluster.count_states()
    states, budget = (count.blocking, STEADY_STATES)
    if states <= budget:
        states, budget = count.fitting, _FITTING_STATES
    shown = f"{states:,.0f}" if states < 1e12 else f"about {states:.0e}"
    return f"{shown} states for {len(cluster.kinds)} kinds of jobs, against a budget of {budget:,} states"
