"""`fork_join` and `tandem` against the job-by-job reference, on points that the calibration never saw."""

import itertools
import math

import numpy as np

import qdsl
from benchmarks import fork_recursion
from benchmarks.fork_points import random_point
from benchmarks.timing import print_table
from qdsl.analytic.forks.station import fork_station
from qdsl.analytic.forks.task import tasks_of

MEMBERS = (2, 5, 20, 100, 1000)
SHARES = (0.5, 0.75, 0.9, 0.99, 1.0)
LOADS = (0.1, 0.3, 0.5, 0.7, 0.9)
FAST_CHANCES = (1.0, 0.6)
UNSEEN_SEEDS = range(10_000, 10_150)

MODEL = qdsl.parse("""
param n = 2; param k = 1; param p = 1; param rate = 0.1
node leaf[n] { speed = mix(p: 0.9, 1 - p: 0.54); power = speed^2 }
workload query { arrivals = rate; fork leaf for 1 join k }
""")


def _work(random, shape):
    return random.standard_exponential(shape)


def grid_points():
    """Each point's params, with its reference answer."""
    forks = sorted({(n, math.ceil(share * n)) for n in MEMBERS for share in SHARES})
    for seed, ((n, k), p) in enumerate(itertools.product(forks, FAST_CHANCES)):

        def speed(random, shape, p=p):
            return np.where(random.random(shape) < p, 0.9, 0.54)

        capacity = n / k / (p / 0.9 + (1 - p) / 0.54)
        if p < 1 and k < n:
            capacity = fork_recursion.capacity(n, k, _work, speed, jobs=min(2_000_000, 10**7 // n), seed=seed)
        for load in LOADS:
            jobs = int(min(2e6, max(7e5 / n, 1500) / (1 - load) ** (2 if k == n else 1.5)))
            rate = load * capacity
            truth = fork_recursion.measure(n, k, rate, _work, speed, load=load, jobs=jobs, seed=seed)
            yield {"n": n, "k": k, "p": p, "rate": rate}, truth


def _spread(errors):
    return [f"{np.median(errors):.1%}", f"{max(errors):.1%}"]


def grid_table(points):
    rows = []
    for method in ("fork_join", "tandem"):
        results = [MODEL.with_params(params).solve(method=method) for params, _ in points]
        rows.append([method])
        for metric, field in (("query.response", "response"), ("leaf.busy", "busy"), ("leaf.power", "power")):
            pairs = zip(results, points, strict=True)
            rows[-1] += _spread(
                [abs(result[metric] / getattr(truth, field) - 1) for result, (_, truth) in pairs]
            )
    columns = [f"{name}, {which}" for name in ("Response", "Busy", "Power") for which in ("median", "worst")]
    print_table([f"Method ({len(points)} points)", *columns], rows)
    noise = [truth.error / truth.response for _, truth in points]
    print("The reference's own standard error: median {}, worst {}.\n".format(*_spread(noise)))


def general_table(points):
    errors = {}
    for point in points:
        station = fork_station(tasks_of(point.time, point.members, point.join, point.keep))
        kind = "with cancelling" if station.tasks.cancels else "without"
        errors.setdefault(f"response {kind}", []).append(
            station.response(point.rate) / point.measured.response - 1
        )
        if not station.tasks.steady_work:
            errors.setdefault("capacity with cancelling", []).append(station.capacity / point.capacity - 1)
    rows = [
        [name, len(found), *(f"{np.percentile(np.abs(found), level):.1%}" for level in (50, 95, 100))]
        for name, found in sorted(errors.items())
    ]
    print_table(["General task times", "Points", "Median error", "95th percentile", "Worst"], rows)


def main():
    grid_table(list(grid_points()))
    general_table(random_point(seed, 1_500_000) for seed in UNSEEN_SEEDS)


if __name__ == "__main__":
    main()
