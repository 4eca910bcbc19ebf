"""The work that a node does in a unit of time, by the number of jobs at it."""

from __future__ import annotations

import math

import numpy as np

from qdsl import ir
from qdsl.analytic.parts import Station
from qdsl.analytic.structure import period_shares
from qdsl.errors import located
from qdsl.ir.arithmetic import Floats, at_node_state
from qdsl.ir.values import uses_node_state

_PROBES = np.concatenate([np.arange(1.0, 4096), np.rint(np.geomspace(4096, 1e14, 200)), [1e15]])


def service_rates(station: Station, most: int) -> Floats:
    """The rate with 1, 2, ... `most` jobs present, in the units of the calls' service times."""
    jobs = np.arange(1.0, most + 1)
    return np.asarray(np.minimum(jobs, station.servers) * speeds(station.node, jobs))


def speeds(node: ir.Node, jobs: Floats) -> Floats:
    """A speed that depends on jobs, at each number of them. Any other is in the service times already."""
    if isinstance(node.speed, ir.Schedule) or not uses_node_state(node.speed):
        return np.ones_like(jobs)
    found = at_node_state(node.speed, jobs)
    if len(wrong := np.flatnonzero(~((found >= 0) & (found < math.inf)))):
        place = f"{found[wrong[0]]:g} with {jobs[wrong[0]]:g} jobs at it"
        raise located(f"the speed of '{node.name}' is {place}", node.span, "a speed is a number, 0 or more")
    return found


def lasting_and_peak_rate(station: Station) -> tuple[float, float]:
    """The rate in the limit of a long queue, and the highest of all, as means over a schedule's period."""
    speed = station.node.speed
    lasting = peak = 0.0
    for share, value in period_shares(speed) if isinstance(speed, ir.Schedule) else [(1.0, speed)]:
        rates = np.minimum(_PROBES, station.servers) * np.fmax(at_node_state(value, _PROBES), 0.0)
        before, last = map(float, rates[-2:])
        limit = math.inf if last > 1.001 * before else 0.0 if last < 0.999 * before else last
        lasting += share * limit
        peak += share * max(limit, float(rates.max()))
    return lasting, peak
