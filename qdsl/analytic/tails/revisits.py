"""A job that comes back to a node finds much the queue that it left, so its waits there go together.

The correlation is that of M/M/1 with feedback, fading with the time between visits.
"""

from __future__ import annotations

import math
from dataclasses import replace

from qdsl import ir
from qdsl.analytic.parts import Call, Chain, Station
from qdsl.analytic.structure import Structure
from qdsl.analytic.tails.atoms import atom
from qdsl.analytic.tails.duration import INSTANT, Duration, constant, gamma
from qdsl.analytic.tails.paths import Path
from qdsl.analytic.tails.place import Place
from qdsl.ir.laws import of_power


def other_visits(structure: Structure, chain: Chain, station: Station) -> float:
    """Seen from one visit of a job, the mean number of its other visits to that copy of the station."""
    one = constant(1.0)
    path = Path(structure, lambda call: one if call.station is station else INSTANT, lambda _: INSTANT)
    visits = path.block(chain.steps)
    return max(visits.second / visits.mean - 1, 0.0) / station.copies


def time_away(calls: list[Call], elsewhere: float) -> float:
    """The mean time between a job's visits to one station, given all the time that it spends elsewhere."""
    in_a_row = len(calls) == 1 and not any(isinstance(step, ir.Repeat | ir.Route) for step in calls[0].within)
    return 0.0 if in_a_row else elsewhere / max(sum(call.count for call in calls), 1.0)


def open_correlation(place: Place, others: float, stay: float, away: float) -> float:
    """Between the waits of two visits of one job, averaged over its pairs of visits."""
    load, later = place.utilization, others / 2
    servers = place.rate * place.mean / load
    memory = (1 + later) * place.variability * place.mean / (servers * (1 - load) ** 2)
    away += stay * (place.station.copies - 1)
    adjacent = 1.0 if place.station.discipline in ("ps", "rr") else 1 / (2 - load)
    fading = math.exp(-(away + place.mean * (1 - 1 / servers)) / memory)
    return adjacent * fading / (1 + later * (stay + away) / memory)


def bunched(wait: Duration, factor: float) -> Duration:
    """A wait with the same mean and `factor` times the variance.

    That many of them add up to one wait, `factor` times as long: as if all had met one queue.
    """
    if factor <= 1 or not wait.variance:
        return wait
    if wait.variance < wait.mean**2:
        return gamma(wait.mean, wait.variance * factor)
    return replace(
        wait,
        second=wait.mean**2 + factor * wait.variance,
        complement=lambda s: of_power(wait.complement(s * factor), 1 / factor),
        atoms=lambda: atom(0.0, wait.atoms().at_zero() ** (1 / factor)),
        decay=lambda: 0.0,
        highest=math.inf,
        exact=False,
    )
