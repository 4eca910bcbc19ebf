"""Stations that lose jobs, to a full queue or to impatience, when their arrivals come from a finite source.

With exponential times this is a birth-death chain. Otherwise the open model's answer is corrected by
what the finite source does to that chain.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qdsl.analytic.closed.speeds import in_service_limit
from qdsl.analytic.method import Outcome
from qdsl.analytic.parts import Station
from qdsl.analytic.stations.rates import service_rates
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats


class Shedding(NamedTuple):
    """Per arrival: the chances of loss, the wait of a job that is served, and times as in `Outcome`."""

    dropped: float
    abandoned: float
    wait: float
    present: float
    busy: float
    queued: float
    full: float

    def outcome(self, exact: bool) -> Outcome:
        done = max(1 - self.dropped - self.abandoned, 1e-300)
        lost = self.present - self.busy - self.queued
        times = self.wait + lost / done, self.busy / done, exact, self.present, self.busy, self.queued
        return Outcome(*times, self.dropped, self.abandoned)


class Room(NamedTuple):
    """`rates` are the completions per unit of time with 1, 2, ... jobs, as far as the station can fill.

    Jobs past `in_service` wait, and each gives up at the rate `impatience`.
    """

    rates: Floats
    servers: float
    in_service: float
    places: float
    impatience: float


def has_memoryless_patience(station: Station) -> bool:
    patience = station.resource.patience
    return patience is None or moments.exponential_mean(patience) is not None


def room_of(station: Station, rates: Floats, servers: float, in_service: float) -> Room:
    patience = station.resource.patience
    impatience = 0.0 if patience is None else 1 / max(moments.mean(patience), 1e-100)
    return Room(rates, servers, in_service, in_service + station.resource.queue, impatience)


def node_room(station: Station, mean: float, most: int) -> Room:
    """A node with up to `most` jobs, whose visits bring this `mean` work."""
    rates = np.maximum(service_rates(station, most), 1e-100) / mean
    return room_of(station, rates, station.servers, in_service_limit(station))


def birth_death(room: Room, arrivals: Floats, finding: Floats | None = None) -> Shedding:
    """`arrivals` is the rate with 0, 1, ... jobs present. `finding` is that of the jobs asked about."""
    jobs = np.arange(len(arrivals), dtype=np.float64)
    queued = np.maximum(jobs - room.in_service, 0)
    admitted = jobs + 1 <= room.places
    deaths = room.rates[: len(jobs) - 1] + room.impatience * queued[1:]
    with np.errstate(divide="ignore"):
        logs = np.append(0.0, np.cumsum(np.log(arrivals[:-1] * admitted[:-1] / deaths)))
    chances = np.exp(logs - logs.max())
    seen = chances * (arrivals if finding is None else finding)
    seen /= max(seen.sum(), 1e-300)
    # One who joins the queue moves up a place at each completion, and each time one ahead gives up.
    place = np.maximum(jobs + 1 - room.in_service, 0)
    moving = np.take(room.rates, jobs.astype(np.intp), mode="clip") + room.impatience * place
    patient = seen * admitted * (1 - room.impatience * place / moving)
    wait = patient @ np.cumsum(np.minimum(place, 1) / moving) / max(patient.sum(), 1e-300)
    abandoned = (seen * admitted) @ (room.impatience * place / moving)
    # By Little's law over all arrivals, in proportion to how long these ones queue or how many are served.
    everyone = chances * arrivals * admitted
    queueing, served = place / moving, 1 - room.impatience * place / moving
    serving = np.minimum(jobs, room.servers)
    busy, sharing = (
        float(chances @ count * patient.sum() / max(everyone @ served, 1e-300))
        for count in (serving, jobs - serving - queued)
    )
    in_queue = float(chances @ queued * ((seen * admitted) @ queueing) / max(everyone @ queueing, 1e-300))
    losses = float(seen @ ~admitted), float(abandoned)
    return Shedding(
        *losses, float(wait), busy + sharing + in_queue, busy, in_queue, float(seen @ (place > 0))
    )


def corrected(outcome: Outcome, finite: Shedding, endless: Shedding) -> Outcome:
    """An open model's outcome, changed as the finite source changes the birth-death chain's."""

    def ratio(ours: float, theirs: float) -> float:
        return ours / theirs if theirs > 1e-200 else 0.0

    dropped = outcome.dropped * ratio(finite.dropped, endless.dropped)
    abandoned = outcome.abandoned * ratio(finite.abandoned, endless.abandoned)
    excess = max(1.0, (dropped + abandoned) / (1 - 1e-9))
    dropped, abandoned = dropped / excess, abandoned / excess
    ours, theirs = finite.outcome(False), endless.outcome(False)
    service = outcome.service * ratio(ours.service, theirs.service)
    queued = outcome.queued * ratio(finite.queued, endless.queued)
    sharing = (outcome.present - outcome.busy - outcome.queued) * ratio(
        finite.present - finite.busy - finite.queued, endless.present - endless.busy - endless.queued
    )
    busy = service * (1 - dropped - abandoned)
    present = busy + queued + (sharing if math.isfinite(sharing) and sharing > 1e-9 * busy else 0.0)
    # The wait follows the two parts that it is made of, and the chain says what share falls to the served.
    wait = outcome.wait * ratio(present - busy, outcome.present - outcome.busy)
    wait *= ratio(ours.wait, ours.present - ours.busy) * ratio(theirs.present - theirs.busy, theirs.wait)
    return Outcome(wait, service, False, present, busy, queued, dropped, abandoned)
