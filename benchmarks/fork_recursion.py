"""A reference for one FCFS fork, job by job: far cheaper than event simulation, and independent of it.

A member starts a task when the job has arrived and the member is free. The job ends at the k-th finish,
and with cancelling no member stays busy past that. So the members' free times are the whole state.
"""

from typing import NamedTuple

import numba
import numpy as np

BLOCK = 500_000  # tasks drawn at a time


class Measured(NamedTuple):
    response: float
    error: float  # the standard error of the response, from batch means
    busy: float
    power: float  # at speed^2 for each busy member
    jobs: float  # tasks present


@numba.njit(cache=False)
def _select(values, rank):
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = (left if right < rank else low), (right if rank < left else high)
    return values[rank]


@numba.njit(cache=False)
def _advance(backlog, gaps, work, speeds, join, keep):
    """Each job's response, busy time, energy and time present. `backlog` counts from the last arrival."""
    totals = np.zeros((len(gaps), 4))
    finish = np.empty(len(backlog))
    for job, gap in enumerate(gaps):
        for i in range(len(backlog)):
            backlog[i] = max(backlog[i] - gap, 0.0)
            finish[i] = backlog[i] + work[job, i] / speeds[job, i]
        response = finish.max() if join == len(backlog) else _select(finish, join - 1)
        busy = energy = present = 0.0
        for i in range(len(backlog)):
            end = backlog[i] + work[job, i] / speeds[job, i]
            end = end if keep else min(end, response)
            busy += end - backlog[i]
            energy += (end - backlog[i]) * speeds[job, i] ** 2
            present += end
            backlog[i] = end
        totals[job] = response, busy, energy, present
    return totals


def _run(members, join, keep, gaps, draw_work, draw_speed, random):
    backlog, blocks = np.zeros(members), []
    for part in np.array_split(gaps, 1 + len(gaps) * members // BLOCK):
        shape = (len(part), members)
        speeds = draw_speed(random, shape) if draw_speed else np.ones(shape)
        blocks.append(_advance(backlog, part, draw_work(random, shape), speeds, join, keep))
    return np.concatenate(blocks)


def capacity(members, join, draw_work, draw_speed=None, *, jobs, seed=0):
    """The completion rate, with cancelling, when every job has arrived at the start."""
    ends = _run(members, join, False, np.zeros(jobs), draw_work, draw_speed, np.random.default_rng(seed))[
        :, 0
    ]
    return (jobs - 1 - jobs // 10) / (ends[-1] - ends[jobs // 10])


def measure(members, join, rate, draw_work, draw_speed=None, *, load, jobs, keep=False, seed=0):
    """The means under Poisson arrivals. `draw_work(random, shape)` and `draw_speed` return arrays.

    Most of the noise comes from the arrivals, so the wait of an M/D/1 queue on the same arrivals, at about
    the same `load`, serves as a control variate.
    """
    random = np.random.default_rng(seed)
    gaps = random.exponential(1 / rate, jobs)
    totals = _run(members, join, keep, gaps, draw_work, draw_speed, random)
    walk = np.cumsum(load / rate - gaps)
    control = walk - np.minimum.accumulate(np.minimum(walk, 0)) - load**2 / rate / (2 * (1 - load))
    batches = 30
    kept = jobs * 19 // 20 // batches * batches
    means = np.column_stack([totals, control])[-kept:].reshape(batches, -1, 5).mean(axis=1)
    slopes = np.polyfit(means[:, 4], means[:, :4], 1)[0]
    means = means[:, :4] - np.outer(means[:, 4], slopes)
    response, busy, energy, present = means.mean(axis=0)
    error = means[:, 0].std(ddof=2) / np.sqrt(batches)
    return Measured(*map(float, (response, error, rate * busy, rate * energy, rate * present)))
