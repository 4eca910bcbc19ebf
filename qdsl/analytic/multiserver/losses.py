"""A cluster whose `queue` or `patience` seldom binds.

Its waits are taken as those without the limit, and exponential for the jobs that wait. The losses are the
first-order ones: the chance that such a wait passes the limit.
"""

from __future__ import annotations

import math

import numpy as np

from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome
from qdsl.analytic.stations.traffic import Traffic
from qdsl.ir.laws import survival

LIMITS = (Feature.QUEUE_LIMIT, Feature.PATIENCE)
MOST_LOST = 0.001
# Waits, in means of those that are not 0.
_STEP = 0.01
_WAITS = np.arange(_STEP / 2, 40, _STEP)


def with_rare_losses(traffic: Traffic, outcomes: list[Outcome]) -> list[Outcome] | None:
    """None where so many would be lost that the limit changes the waits."""
    node = traffic.station.node
    waiting = sum(rate * each.wait for rate, each in zip(traffic.rates, outcomes, strict=True) if rate)
    if not math.isfinite(waiting):
        return None
    delays = sum(rate * (each.delayed or 0.0) for rate, each in zip(traffic.rates, outcomes, strict=True))
    # Of the jobs that must wait, the share that find this many waiting: they came during the head's wait.
    behind = traffic.rate * waiting / delays if delays else 0.0
    full = (behind / (1 + behind)) ** node.queue / (1 + behind) if node.queue < math.inf else 0.0
    impatient = 0.0
    if node.patience is not None and waiting:
        # As in M/M/1 with patience, each job that leaves makes longer waits rarer.
        gone = 1 - survival(node.patience, _WAITS * waiting / delays)
        relief = behind * _STEP * (np.cumsum(gone) - gone / 2)
        impatient = float(gone @ np.exp(-_WAITS - relief)) * _STEP
    if (full + impatient) * delays > MOST_LOST * traffic.rate:
        return None
    return [_losing(each, full, impatient) for each in outcomes]


def _losing(outcome: Outcome, full: float, impatient: float) -> Outcome:
    dropped, abandoned = (chance * (outcome.delayed or 0.0) for chance in (full, impatient))
    present, busy, queued = (
        time * (1 - dropped - abandoned) for time in (outcome.present, outcome.busy, outcome.queued)
    )
    return Outcome(
        outcome.wait, outcome.service, False, present, busy, queued, dropped, abandoned, 0.0, outcome.delayed
    )
