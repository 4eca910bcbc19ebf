"""The error of the large-model methods on random closed priority models, against their Markov chains."""

import sys

import numpy as np

import qdsl
from benchmarks.timing import print_table

MODELS = 100
METHODS = ("linearizer", "schweitzer", "shadow")


def random_model(random):
    """Two or three levels at a CPU of 1 to 4 servers, which they would load to between 40% and 130%."""
    levels, disks = random.choice([2, 2, 3]), random.integers(0, 3)
    servers = random.choice([1, 1, 1, 2, 4])
    lines = [f"node cpu {{ servers = {servers}; discipline = {random.choice(['priority', 'preemptive'])} }}"]
    lines += [f"node disk{disk} {{ discipline = ps }}" for disk in range(disks)]
    most = {2: (30, 12, 7), 3: (10, 5, 3)}[levels][disks]
    loads = random.uniform(0.4, 1.3) * servers * random.dirichlet([3.0] * levels)
    for level, load in enumerate(loads):
        users, service = random.integers(1, most + 1), 10 ** random.uniform(-0.5, 0.5)
        away = service * max(users / load - 1, 0.2)
        times = np.minimum(service * random.uniform(0.1, 1.2, disks) / servers, away / 3)
        visits = "".join(f"; visit disk{disk} for {time:.4g}" for disk, time in enumerate(times))
        lines.append(
            f"workload w{level} {{ users = {users}; think = {away - times.sum():.4g}; "
            f"priority = {level + 1}; visit cpu for {service:.4g}{visits} }}"
        )
    return qdsl.parse("\n".join(lines))


def responses(model, method):
    result = model.solve(method=method)
    return np.array([result[f"{workload.name}.response"] for workload in model.ir.workloads])


def worst_error(model, method, truth):
    """Of the workload whose response is furthest off. A refusal counts as infinitely wrong."""
    try:
        return np.abs(responses(model, method) / truth - 1).max()
    except qdsl.NoMethodError:
        return np.inf


def main(seed=1):
    random, errors = np.random.default_rng(seed), {method: [] for method in METHODS}
    for _ in range(MODELS):
        model = random_model(random)
        truth = responses(model, "markov")
        for method in METHODS:
            errors[method].append(worst_error(model, method, truth))
    rows = [
        (method, f"{np.median(found):.1%}", sum(np.less_equal(found, 0.15)), f"{max(found):.0%}")
        for method, found in errors.items()
    ]
    print_table(("Method", "Median error", f"Within 15%, of {MODELS}", "Worst"), rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
