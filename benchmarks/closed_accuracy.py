"""The error of `linearizer` on random closed and mixed models that combine features, against simulation.

It needs the compiled engine.
"""

import sys
from collections import defaultdict

import numpy as np

import qdsl
from benchmarks.timing import print_table

MODELS = 100
COMPLETIONS = 200_000
TIMES = ("{}", "{}", "{}", "fixed({})", "erlang({}, 3)", "lognormal({}, 1.5)", "hyperexp({}, 2)")


def random_node(random):
    """Its family, servers, members and settings."""
    servers = random.choice([1, 1, 2, 4, 8])
    settings = {
        "fcfs": "discipline = fcfs",
        "ps": "discipline = ps",
        "priorities": f"discipline = {random.choice(['priority', 'preemptive'])}",
        "limited queue": f"queue = {random.integers(0, 10)}",
        "patience": "patience = " + random.choice(["fixed({})", "{}"]).format(3 * servers),
        "limited sharing": f"discipline = ps; concurrency = {servers + random.integers(1, 5)}",
        "rr": f"discipline = rr; quantum = {0.3 * servers:.2g}",
        "speed by jobs": "discipline = ps; speed = max(0.8, 1 - jobs / 100)",
        "balancing": f"balance = {random.choice(['shortest_queue', 'round_robin', 'power_of_two'])}",
    }
    family = str(random.choice([*settings, "fcfs", "ps", "priorities"]))
    if family == "balancing":
        return family, min(servers, 2), random.choice([2, 4]), settings[family]
    return family, servers, 1, settings[family]


def random_model(random):
    """Two to four nodes, the busiest at a load of up to 0.3 to 1, and one to three workloads."""

    def time(mean):
        return random.choice(TIMES).format(f"{mean:.4g}")

    nodes = [random_node(random) for _ in range(random.integers(2, 5))]
    families = {family for family, *_ in nodes}
    lines = [
        f"node n{k}{f'[{members}]' * int(members > 1)} {{ servers = {servers}; {settings} }}"
        for k, (_, servers, members, settings) in enumerate(nodes)
    ]
    weights = random.uniform(0.3, 1, len(nodes))
    widths = weights / weights.max() * [servers * members for _, servers, members, _ in nodes]
    pooled, forking, holders = random.random() < 0.3, random.random() < 0.25, 0.0
    for index, load in enumerate(random.uniform(0.3, 1) * random.dirichlet([3.0] * random.integers(1, 4))):
        size = 10 ** random.uniform(-0.3, 0.3)
        rate, demands = load / size, size * widths * random.uniform(0.8, 1, len(nodes))
        visits = random.choice([1, 1, 1, 2, 3], len(nodes))
        steps = [f"visit n{k} for {time(demands[k] / n)} times {n}" for k, n in enumerate(visits)]
        total = demands.sum()
        if pooled:
            steps[:2] = [f"hold p {{ {steps[0]}; {steps[1]} }}"]
            holders += rate * demands[:2].sum()
        if forking and index == 0:
            leaves, task = random.choice([2, 5, 10]), random.uniform(0.1, 0.7) / rate
            lines.append(f"node leaf[{leaves}]")
            steps.append(f"fork leaf for {time(task)} join {random.choice([leaves, leaves, leaves // 2])}")
            families.add("forks")
            total += 2 * task
        users = int(1.5 * rate * total) + random.choice([2, 4, 10, 30, 100])
        source = f"users = {users}; think = {users / rate - 1.2 * total:.4g}"
        if index and random.random() < 0.4:
            source = random.choice(
                [f"arrivals = {0.9 * rate:.4g}", f"interarrival = erlang({1.1 / rate:.4g}, 2)"]
            )
            families.add("open workloads")
        lines.append(f"workload w{index} {{ {source}; priority = {index + 1}; {'; '.join(steps)} }}")
    if pooled:
        lines.append(f"pool p {{ size = {int(holders * random.uniform(1.3, 3)) + 1} }}")
        families.add("pools")
    return qdsl.parse("\n".join(lines)), families


def main(seed=1):
    random, errors, refused = np.random.default_rng(seed), defaultdict(list), 0
    for _ in range(MODELS):
        model, families = random_model(random)
        try:
            result = model.solve(method="linearizer")
        except qdsl.QdslError:
            refused += 1
            continue
        truth = model.simulate(seed=1, completions=COMPLETIONS, workers=1, engine="compiled")
        names = [f"{workload.name}.response" for workload in model.ir.workloads]
        for family in {"all", *families}:
            errors[family] += [abs(result[name] / truth[name] - 1) for name in names]
    rows = [
        (family, len(found), *(f"{error:.1%}" for error in np.quantile(found, [0.5, 0.95, 1])))
        for family, found in sorted(errors.items())
    ]
    print_table(("Models with", "Responses", "Median error", "95th percentile", "Worst"), rows)
    print(f"Refused: {refused} of {MODELS}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
