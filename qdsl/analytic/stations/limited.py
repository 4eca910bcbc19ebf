"""Nodes with a concurrency limit, a limited queue, patience, or a speed that depends on jobs.

The birth-death solution is exact for Poisson arrivals and exponential work, and for any work where no
job can wait. Otherwise each of its figures is scaled by what variability does to it in a two-phase
chain. Times more regular than two phases can be are reached by extrapolating, and a chain too large
to solve gives way to the heavy-traffic rule that variability stretches the queue.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.stations import two_phase
from qdsl.analytic.stations.birth_death import Figures, Queue, figures, occupancy
from qdsl.analytic.stations.fcfs import two_moment_factor
from qdsl.analytic.stations.phases import LEAST_SCV, fitted
from qdsl.analytic.stations.rates import lasting_and_peak_rate
from qdsl.analytic.stations.traffic import Traffic
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats
from qdsl.ir.grids import grid
from qdsl.ir.laws import has_exact_survival

_PROBE = 0.5


class Variability(NamedTuple):
    """The scv of gaps and of work, and the work's Laplace transform at one point."""

    gaps: float = 1.0
    work: float = 1.0
    probe: tuple[float, float] | None = None


def solve_limited(traffic: Traffic) -> list[Outcome]:
    station, queue = traffic.station, queue_of(traffic)
    if queue.mean == 0:
        return [served(0.0, 0.0, True) for _ in station.calls]
    if not station.sheds and traffic.work >= (
        lasting_and_peak_rate(station)[0] if queue.node else queue.servers
    ):
        return [served(math.inf, call.mean, False) for call in station.calls]
    no_waiting = queue.places == 0 or queue.in_service == math.inf
    insensitive = no_waiting and station.discipline not in ("rr", "preemptive")
    insensitive &= station.discipline != "lcfs" or station.servers == 1
    if traffic.poisson and (insensitive or station.memoryless):
        found, exact = queue_figures(queue, Variability()), has_exact_patience(queue)
    else:
        found, exact = queue_figures(queue, _variability(traffic)), False
    if station.discipline == "lcfs":
        return [
            served(w.wait, w.service, exact)._replace(power=w.power) for w in outcomes(traffic, found, exact)
        ]
    return outcomes(traffic, found, exact)


def queue_of(traffic: Traffic) -> Queue:
    station, mean = traffic.station, traffic.mean
    node = station.node
    return Queue(
        max(traffic.rate, 1e-30 / mean if mean else 0.0),
        mean,
        station.servers,
        node.concurrency if station.discipline in ("ps", "rr", "lcfs") else station.servers,
        node.queue,
        node.patience,
        node if Feature.LOAD_DEPENDENT in station.features else None,
    )


def outcomes(traffic: Traffic, found: Figures, exact: bool) -> list[Outcome]:
    """All calls queue alike, and spend time in service in proportion to their work."""
    completed, mean = 1 - found.dropped - found.abandoned, traffic.mean
    results = []
    for call in traffic.station.calls:
        inside, service = found.in_service * call.mean / mean, found.service * call.mean / mean
        times = found.queued + completed * inside, completed * service, found.queued
        wait = found.queue_wait + max(0.0, inside - service)
        results.append(
            Outcome(
                wait, service, exact, *times, found.dropped, found.abandoned, 0.0, found.delayed, found.power
            )
        )
    return results


def has_exact_patience(queue: Queue) -> bool:
    if queue.patience is None or queue.places == 0:
        return True
    return queue.node is None and has_exact_survival(queue.patience)


def queue_figures(queue: Queue, variability: Variability) -> Figures:
    """The figures of a queue that is stable."""
    if queue.places == 0:
        queue = queue._replace(patience=None)
    if queue.patience is None or moments.exponential_mean(queue.patience):
        plain = figures(queue, occupancy(queue))
    else:
        from qdsl.analytic.stations.patience import impatient_figures

        plain = impatient_figures(queue)
        # The exponential patience that loses as many jobs for the time that they queue.
        hazard = max(plain.abandoned / plain.queued if plain.queued else 0.0, 1e-3 * queue.abandon_rate)
        queue = queue._replace(patience=_exponential(1 / hazard)) if hazard else queue
    if abs(variability.gaps - 1) + abs(variability.work - 1) < 1e-9:
        return plain
    factors = _factors(queue, variability)
    varied = Figures(
        *(value * factor for value, factor in zip(plain[:-1], factors, strict=True)), plain.power
    )
    return _within_means(queue, varied, plain)


def wait_ratio(queue: Queue, traffic: Traffic) -> float | None:
    """What the variability of work alone does to the wait, if the chain is small enough to say."""
    if queue.in_service > two_phase.MOST_IN_SERVICE:
        return None
    return _factors(queue, _variability(traffic)._replace(gaps=1.0))[Figures._fields.index("queue_wait")]


def _exponential(mean: float) -> ir.Value:
    return ir.Draw("exponential", (ir.Const(mean),))


def _variability(traffic: Traffic) -> Variability:
    scv = traffic.service_scv
    if scv <= 1 or traffic.residual != 1:
        return Variability(traffic.scv, scv)
    point, value = _PROBE / traffic.mean, 0.0
    for share, call in traffic.mix:
        if call.exponential:
            value += share / (1 + point * call.mean)
        else:
            times, chances = grid(call.time)
            value += share * float(chances @ np.exp(-point * times))
    return Variability(traffic.scv, scv, (_PROBE, value))


def _factors(queue: Queue, variability: Variability) -> list[float]:
    """Each figure with this variability, over the same figure without."""
    state = occupancy(queue)
    plain = np.array(figures(queue, state)[:-1])
    gaps, work, probe = variability
    likely = int(np.flatnonzero(state.chances > 1e-9)[-1]) + 2
    levels = min(queue.in_service + queue.places, likely * max(1.0, min(gaps + work, 20) * 0.75))
    endless = queue.places == math.inf and queue.patience is None and queue.node is None
    in_service = min(queue.in_service, levels)
    if in_service > two_phase.MOST_IN_SERVICE or (levels > two_phase.MOST_LEVELS and not endless):
        return _ratios(_stretched(queue, variability), plain).tolist()  # type: ignore[no-any-return]
    if in_service < queue.in_service:
        queue = queue._replace(in_service=math.ceil(in_service), places=0, patience=None)

    def solved(gaps: float, work: float) -> Floats:
        phases = None if abs(gaps - 1) < 1e-9 else fitted(gaps), fitted(work, probe)
        return _ratios(figures(queue, two_phase.phased_occupancy(queue, *phases, math.ceil(levels))), plain)

    reach = max(1.0, (1 - min(gaps, work)) / (1 - LEAST_SCV))
    base = max(gaps, 1.0), max(work, 1.0)
    factors = solved(base[0] + (gaps - base[0]) / reach, base[1] + (work - base[1]) / reach)
    if reach > 1:
        start = np.ones_like(factors) if base == (1, 1) else solved(*base)
        # Along a straight line where that stays well above 0, and else along a geometric one.
        step = factors / start
        factors = start * np.where(
            step > 0.7, 1 + (step - 1) * reach, step**reach * (1 - 0.3 * reach) / 0.7**reach
        )
    return factors.tolist()  # type: ignore[no-any-return]


def _ratios(varied: Figures, plain: Floats) -> Floats:
    values = np.array(varied[:-1])
    return np.divide(values, plain, out=np.ones_like(plain), where=(plain > 1e-200) & (values > 0))


def _stretched(queue: Queue, variability: Variability) -> Figures:
    """In heavy traffic a queue is longer by half the sum of the scvs, so its places count for less."""
    stretch = (variability.gaps + min(variability.work, 1e4)) / 2
    if queue.in_service == math.inf or queue.patience is not None:
        return figures(queue, occupancy(queue))
    if (load := queue.arrivals / queue.full_rate) < 1 and queue.in_service == queue.servers:
        stretch *= two_moment_factor(queue.servers, load, min(variability.work, 1e4)) / (
            (1 + min(variability.work, 1e4)) / 2
        )
    stretch = max(stretch, 0.05)
    if queue.places < math.inf:
        places = max(1, round(queue.places / stretch)) if queue.places else 0
        stretch, queue = queue.places / max(places, 1), queue._replace(places=places)
    found = figures(queue, occupancy(queue))
    return found._replace(queued=found.queued * stretch, queue_wait=found.queue_wait * stretch)


def _within_means(queue: Queue, varied: Figures, plain: Figures) -> Figures:
    """Scaled figures, kept from saying that more is served than the servers can do, or less than nothing."""
    lost = varied.dropped + varied.abandoned
    if lost == 0:
        return varied
    most = min(queue.servers / varied.service, queue.in_service / varied.in_service) / queue.arrivals
    allowed = min(max(lost, 1 - most), (1 + plain.dropped + plain.abandoned) / 2)
    return varied._replace(
        dropped=varied.dropped * allowed / lost, abandoned=varied.abandoned * allowed / lost
    )
