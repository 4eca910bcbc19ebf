"""How much work a node can be offered when some of it is cancelled."""

from __future__ import annotations

from collections.abc import Sequence

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.limits import Limit, offered_work
from qdsl.analytic.parts import Call, Station


def kept_share(call: Call) -> tuple[float, bool] | None:
    """The share of a call's work that is done under a backlog, and whether that is exact.

    None where it depends on the rest of the network.
    """
    step, station = call.step, call.station
    members = station.resource.members or 1
    if not call.cancellable or not call.mean:
        return 1.0, True
    if not isinstance(step, ir.Fork) or call.in_cancelled_branch or station.copies < members:
        return None
    if call.exponential and not station.sheds:
        # Exponential tasks end at one rate whichever of them run, and `join` of them must end.
        return step.join / members, True
    from qdsl.analytic.forks.crowds import own_station

    own = None if call.chain.shares_draws else own_station(station)
    return (own.interval / call.mean, own.tasks.steady_work and own.tasks.quiet.exact) if own else None


def fork_limit(station: Station, rates: Sequence[float]) -> Limit | None:
    """The limit on the work that is offered, which counts every task as if it ran to its end."""
    shares = [
        kept_share(call) if rate else (1.0, True) for call, rate in zip(station.calls, rates, strict=True)
    ]
    known = [share for share in shares if share]
    if len(known) < len(shares) or not station.features.isdisjoint(
        {Feature.USING, Feature.LOAD_DEPENDENT, Feature.SCHEDULE}
    ):
        return None
    net = offered_work(station, [rate * share for rate, (share, _) in zip(rates, known, strict=True)])
    work = station.servers * offered_work(station, rates) / net if net else station.servers
    return Limit(work, station.servers, all(exact for _, exact in known))
