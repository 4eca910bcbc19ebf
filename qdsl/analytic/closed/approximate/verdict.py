"""Whether a solved state can be believed: open work that is left too little room, and starved priorities."""

from __future__ import annotations

import math

import numpy as np

from qdsl.analytic.closed.approximate.network import Network
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.parts import Station
from qdsl.analytic.solve import refusal
from qdsl.errors import OverloadError

_TOO_CLOSE = 0.998
_SURELY_OVERLOADED = 1.05
_STARVED = 0.98


def check_open_work(network: Network, state: State) -> None:
    """Closed workloads yield to open ones, unless they have the higher priority."""
    streams, limits = network.streams, network.limit.copy()
    for pool in network.pools:
        limits[pool.span] = math.inf if pool.station.sheds else pool.slots
    for station, span in streams.span.items():
        opened = ~streams.closed[span]
        if not (state.busy[span] * opened).any():
            continue
        lowest = np.flatnonzero(opened)[np.argmax(streams.priority[span][opened])]
        ahead = streams.priority[span] < streams.priority[span][lowest]
        limit = limits[span][lowest]
        load = (state.busy * streams.width)[span][opened | ahead].sum() / limit
        stuck = state.found[span][lowest] > 1e4 * (min(limit, station.servers) + streams.crowd(span))
        if load > _SURELY_OVERLOADED:
            name = streams.calls[span.start + lowest][0].chain.workload.name
            raise OverloadError(
                f"{station.label} is overloaded: '{name}' and the work that goes before it "
                f"come to about {load:.0%} of what it can serve"
            )
        if (load > _TOO_CLOSE and (ahead.any() or station.is_pool)) or load >= 1 or stuck:
            sign = f"its load is about {load:.0%}" if load > _STARVED else "its queue does not settle"
            raise refusal(
                streams.structure.model, f"{station.label} is too close to overload to tell: {sign}"
            )


def with_caveats(streams: Streams, state: State, outcomes: list[Outcome]) -> list[str]:
    """Notes on what cannot be trusted. The times of starved calls become infinite, and so are left out."""
    notes = []
    for station, span in streams.span.items():
        if Feature.LOAD_DEPENDENT in station.features and _can_thrash(station, streams.crowd(span)):
            notes.append(
                f"{station.label} does less work as it fills, so it may swing between a short queue and "
                "a long one; an approximation sees only one of the two"
            )
        widths = streams.width[span][state.busy[span] > 0]
        if len(widths) and widths.max() > 2 * widths.min():
            notes.append(
                f"workloads take very unlike numbers of servers at {station.label}: "
                "how the waiting is divided among them is a rough estimate"
            )
        if Feature.PRIORITY not in station.features or station.sheds:
            continue
        priorities = streams.priority[span]
        taken = [
            state.busy[span][priorities < call.priority].sum() / station.servers for call in station.calls
        ]
        for call, share in zip(station.calls, taken, strict=True):
            if share > _TOO_CLOSE:
                outcomes[call.index] = served(math.inf, call.mean, False)
            if share > _STARVED:
                verdict = "are too long to tell" if share > _TOO_CLOSE else "may be off by a large factor"
                notes.append(
                    f"higher priorities keep {station.label} {share:.0%} busy: "
                    f"'{call.chain.name}' is starved there, and its times {verdict}"
                )
    return list(dict.fromkeys(notes))


def _can_thrash(station: Station, users: int) -> bool:
    from qdsl.analytic.stations.rates import service_rates

    rates = service_rates(station, max(users, 1))
    return bool(rates[-1] < 0.75 * rates.max())
