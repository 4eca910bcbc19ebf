"""The exact kernel, against the product form summed state by state and against closed forms."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qdsl.analytic.closed import series
from qdsl.analytic.closed.center import Center
from qdsl.analytic.closed.convolution import solve_exactly, throughput_by_users


def servers(count, demands, **settings):
    rates = tuple(map(float, range(1, count + 1)))
    return Center(demands, rates, servers=count, in_service=count, **settings)


def local_sums(center, population):
    """A member's weight, and that weight times the serving, lost and waiting jobs of each workload."""
    closed = sum(population)
    weight = math.prod(d**n / math.factorial(n) for d, n in zip(center.demands, population, strict=True))
    rate_with = lambda jobs: center.rates[min(jobs, len(center.rates)) - 1]  # noqa: E731
    weight *= math.prod(jobs / rate_with(jobs) for jobs in range(1, closed + 1))
    total, sums = 0.0, np.zeros((len(population) + 1, 3))
    for opened in range(120 if center.open_load else 1):
        jobs = closed + opened
        if opened:
            weight *= center.open_load / opened * jobs / rate_with(jobs)
        total += weight
        counts = min(jobs, center.servers), max(jobs - center.servers, 0), max(jobs - center.in_service, 0)
        sums += weight * np.outer([*population, opened], counts) / max(jobs, 1)
    return total, sums


def enumerated(centers, delays, users):
    members = [center for center in centers for _ in range(center.members)]
    populations = list(itertools.product(*(range(count + 1) for count in users)))
    tables = [
        {population: local_sums(member, population) for population in populations} for member in members
    ]
    total, thinking, sums = 0.0, np.zeros(len(users)), np.zeros((len(members), len(users) + 1, 3))
    for state in itertools.product(populations, repeat=len(members)):
        idle = np.subtract(users, np.sum(state, axis=0))
        if idle.min() >= 0:
            cells = [table[population] for table, population in zip(tables, state, strict=True)]
            weight = math.prod(z**n / math.factorial(n) for z, n in zip(delays, idle, strict=True))
            weight *= math.prod(cell[0] for cell in cells)
            total += weight
            if weight:
                thinking += weight * idle
                sums += weight * np.array([cell[1] / cell[0] for cell in cells])
    first = np.cumsum([0, *(center.members for center in centers)])[:-1]
    return sums[first] / total


NETWORKS = [
    ([servers(3, (0.7,)), servers(1, (0.2,))], (1.0,), (6,)),
    ([servers(2, (0.7,), members=2), servers(1, (0.2,), members=2)], (0.0,), (5,)),
    ([servers(3, (0.7,), open_load=1.5), servers(1, (0.2,), open_load=0.4)], (1.0,), (5,)),
    ([servers(9, (0.7,), open_load=4.0), servers(2, (0.0,), open_load=1.0)], (1.0,), (3,)),
    ([servers(1, (0.7, 0.1), open_load=0.3), servers(1, (0.2, 0.5), members=2)], (1.0, 0.0), (2, 3)),
    (
        [servers(2, (0.7, 0.3), open_load=0.8), servers(3, (0.4, 0.9)), servers(1, (0.1, 0))],
        (1.0, 0.0),
        (3, 2),
    ),
    ([servers(2, (0.7, 0.3), members=2, open_load=0.5), Center((0.1, 0.2), (2.0,))], (0.5, 2.0), (2, 2)),
    ([Center((1.0, 0.4), (1.0, 1.8, 1.2, 0.9), open_load=0.3, servers=2, in_service=3)], (1.0, 2.0), (3, 3)),
    (
        [Center((1.0,), (1.0, 1.5), servers=1.5), Center((0.3,), (1.0, 1.5, 2), servers=math.inf)],
        (1.0,),
        (6,),
    ),
]


@pytest.mark.parametrize(("centers", "delays", "users"), NETWORKS)
def test_matches_the_product_form_summed_over_all_states(centers, delays, users):
    exact = solve_exactly(centers, delays, users)
    work = np.array([[*(exact.throughputs * center.demands), center.open_load] for center in centers])
    jobs = exact.times * work[:, :, np.newaxis]
    assert jobs == pytest.approx(enumerated(centers, delays, users), rel=1e-9, abs=1e-14)


def test_thousands_of_servers_match_the_machine_repair_formula():
    users, count, think = 22_000, 2_000, 10.0
    present = np.arange(1, users + 1)
    weights = np.append(0, np.cumsum(np.log((users - present + 1) / think / np.minimum(present, count))))
    chances = np.exp(weights - weights.max())
    waiting = chances[1:] @ np.maximum(present - count, 0) / chances.sum()
    exact = solve_exactly([servers(count, (1.0,))], (think,), (users,))
    assert exact.throughputs[0] * exact.times[0, 0, 2] == pytest.approx(waiting, rel=1e-8)


def test_a_huge_group_matches_the_balanced_network():
    members, users = 1_000_000, 300
    expected = np.arange(1, users + 1) / (np.arange(users) + members) / 0.5
    assert throughput_by_users([Center((0.5,), members=members)], 0.0, users) == pytest.approx(expected)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 1000), st.integers(1, 60), st.integers(1, 60), st.sampled_from([1, 100, 5000]))
def test_a_product_keeps_its_digits_however_wild_the_factors(seed, left_size, right_size, spread):
    random = np.random.default_rng(seed)
    left, right = random.normal(0, spread, left_size), random.normal(0, spread, right_size)
    left[random.random(left_size) < 0.2] = -math.inf
    expected = np.full(left_size + right_size, -math.inf)
    np.logaddexp.at(expected, np.add.outer(range(left_size), range(right_size)), np.add.outer(left, right))
    assert series.product(left, right, len(expected)) == pytest.approx(expected, abs=1e-9)
