"""The definition of each mean metric, as one sum over another."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from qdsl import ir
from qdsl.ir.arithmetic import Floats
from qdsl.ir.metrics import draws_power, loses_jobs
from qdsl.simulation.statistics.batches import Sums
from qdsl.simulation.statistics.places import Cohort, Places

# An amount is 0 or more, and a utilization at most 1 too. Fractions and rates count events that may be rare.
Scale: TypeAlias = Literal["amount", "utilization", "fraction", "rate"]


class Ratio(NamedTuple):
    """A metric's numerator and denominator in each batch."""

    name: str
    numerator: Floats
    denominator: Floats
    scale: Scale = "amount"


def total(field: Floats, cohort: Cohort) -> Floats:
    """A field that is kept by class, summed over a cohort's classes."""
    summed: Floats = field[:, cohort.classes.start : cohort.classes.stop].sum(axis=1)
    return summed


def cohort_ratios(sums: Sums, cohort: Cohort) -> Iterator[Ratio]:
    name, duration = cohort.name, sums.duration[:, 0]
    completed, dropped = total(sums.completed, cohort), total(sums.dropped, cohort)
    abandoned = total(sums.abandoned, cohort)
    ended = completed + dropped + abandoned
    yield Ratio(f"{name}.throughput", completed, duration, "rate")
    yield Ratio(f"{name}.response", total(sums.response, cohort), completed)
    if not cohort.forks:
        yield Ratio(f"{name}.wait", total(sums.wait, cohort), completed)
    yield Ratio(f"{name}.jobs", total(sums.class_area, cohort), duration)
    if not cohort.can_lose:
        yield Ratio(f"{name}.loss", dropped, duration)
    else:
        yield Ratio(f"{name}.loss", dropped + abandoned, ended, "fraction")
        if name == cohort.workload.name:
            yield Ratio(f"{name}.loss.dropped", dropped, ended, "fraction")
            yield Ratio(f"{name}.loss.abandoned", abandoned, ended, "fraction")
    if cohort.workload.deadline is not None:
        yield Ratio(f"{name}.late", total(sums.late, cohort), completed, "fraction")


def place_ratios(sums: Sums, places: Places) -> Iterator[Ratio]:
    """The metrics of nodes and pools, each workload's part of them, and the energy that they use."""
    duration = sums.duration[:, 0]
    jobs, busy, energy = (
        np.array([places.shares_to_places(row) for row in field]).T
        for field in (sums.share_jobs, sums.share_busy, sums.share_energy)
    )
    idle_energy = {}
    for at, (name, resource, size) in enumerate(places.places):
        if size < math.inf:
            yield Ratio(f"{name}.utilization", busy[at] / size, duration, "utilization")
        yield Ratio(f"{name}.busy", busy[at], duration)
        yield Ratio(f"{name}.jobs", jobs[at], duration)
        yield Ratio(f"{name}.waiting", sums.place_waiting[:, at], duration)
        yield Ratio(f"{name}.throughput", sums.place_visits[:, at], duration)
        if loses_jobs(resource):
            drops: Scale = "rate" if resource.queue < math.inf else "amount"
            abandons: Scale = "rate" if resource.patience is not None else "amount"
            yield Ratio(f"{name}.dropped", sums.place_dropped[:, at], duration, drops)
            yield Ratio(f"{name}.abandoned", sums.place_abandoned[:, at], duration, abandons)
        if isinstance(resource, ir.Node) and draws_power(resource):
            idle = size * duration - busy[at] if size < math.inf else 0 * duration
            idle_energy[at] = resource.idle_power * idle
            yield Ratio(f"{name}.power", energy[at] + idle_energy[at], duration)
    for at, (name, level) in enumerate(places.layout.levels):
        yield Ratio(f"{name}.busy.level{level}", sums.level_busy[:, at], duration)
    yield from _share_ratios(sums, places, busy, idle_energy)


def _share_ratios(
    sums: Sums, places: Places, busy: Floats, idle_energy: dict[int, Floats]
) -> Iterator[Ratio]:
    duration = sums.duration[:, 0]
    completed = [total(sums.completed, cohort) for cohort in places.workloads]
    energy: dict[int, Floats] = {}
    for share, (at, workload) in enumerate(places.shares):
        place = places.places[at]
        name, own_busy = f"{place.name}.{places.workloads[workload].name}", sums.share_busy[:, share]
        yield Ratio(f"{name}.residence", sums.share_jobs[:, share], completed[workload])
        if place.size < math.inf:
            yield Ratio(f"{name}.utilization", own_busy / place.size, duration, "utilization")
        yield Ratio(f"{name}.jobs", sums.share_jobs[:, share], duration)
        if at in idle_energy and at in places.members:
            used = sums.share_energy[:, share] + _idle_share(idle_energy[at], own_busy, busy[at])
            energy[workload] = energy.get(workload, 0.0) + used
    for workload, used in energy.items():
        yield Ratio(f"{places.workloads[workload].name}.energy", used, completed[workload])


def _idle_share(idle_energy: Floats, own_busy: Floats, busy: Floats) -> Floats:
    """A workload's part of the idle energy. The second term sums to 0, and carries that part's error."""
    all_busy = float(busy.sum())
    if all_busy <= 0:
        return 0 * busy
    part = float(own_busy.sum()) / all_busy
    return part * idle_energy + float(idle_energy.sum()) / all_busy * (own_busy - part * busy)
