"""The error of the open methods against simulation, on seeded random networks of each family.

`python -m benchmarks.open_accuracy [FIRST_SEED [MODELS]]`. The constants in
`qdsl.analytic.open.variability` were tuned on seeds below 1,000.
"""

import random
import sys
from collections.abc import Iterator

import numpy as np

import qdsl
from benchmarks.timing import print_table

FAMILIES = (
    "general times",
    "repeated visits",
    "general arrivals",
    "priorities",
    "limits",
    "sharing",
    "balancing",
    "pools",
)


def service(rng: random.Random, mean: float) -> str:
    forms = [
        "{}",
        "{}",
        "fixed({})",
        "erlang({}, 3)",
        "lognormal({}, 1.5)",
        "hyperexp({}, 2)",
        "gamma({}, 0.7)",
    ]
    return rng.choice(forms).format(f"{mean:.4g}")


def settings(rng: random.Random, family: str, servers: int) -> str:
    match family:
        case "priorities":
            return rng.choice(["discipline = priority", "discipline = preemptive"])
        case "limits":
            patience = rng.choice(["{}", "fixed({})"]).format(f"{rng.uniform(1, 6):.3g}")
            return rng.choice([f"queue = {rng.choice([0, 2, 5, 20])}", f"patience = {patience}"])
        case "sharing":
            limited = f"discipline = ps; concurrency = {servers + rng.randint(1, 6)}"
            return rng.choice(
                [limited, f"discipline = rr; quantum = {rng.uniform(0.1, 1):.2g}", "discipline = lcfs"]
            )
        case "balancing":
            return f"balance = {rng.choice(['round_robin', 'shortest_queue', 'power_of_two'])}"
    return rng.choice(["", "", "", "discipline = ps"])


def random_model(family: str, seed: int) -> str:
    """One to four nodes, the busiest at a load from 0.2 to 0.9 (to 1.2 where it sheds jobs)."""
    rng = random.Random(f"{family} {seed}")
    count, busiest = rng.randint(1 + (family in ("general times", "pools")), 4), rng.uniform(0.2, 0.9)
    special = rng.randrange(count)
    classes = 2 if family == "priorities" else rng.choice([1, 1, 2])
    loops = rng.choice([1, 2, 3]) if family == "repeated visits" else 1
    lines, steps = [], [[] for _ in range(classes)]
    for index in range(count):
        servers = rng.choice([1, 1, 1, 2, 4, 8])
        members = rng.choice([2, 4, 10]) if family == "balancing" and index == special else 1
        own = settings(
            rng, family if index == special or (rng.random() < 0.3 and members == 1) else "", servers
        )
        own = "" if own.startswith("balance") and members == 1 else own
        lines.append(f"node n{index}{f'[{members}]' * (members > 1)} {{ servers = {servers}; {own} }}")
        load = busiest * (1 if index == special else rng.uniform(0.3, 1))
        load *= 1.33 if family == "limits" and index == special else 1
        sizes = [rng.uniform(0.4, 1.6) for _ in range(classes)]
        for each, size in zip(steps, sizes, strict=True):
            times = rng.choice([1, 2, 3.5] if family == "repeated visits" else [1, 1, 1, 1, 2])
            chance = rng.choice([1, 1, 1, 0.4])
            mean = load * servers * members * size / np.mean(sizes) / times / chance / loops
            visit = f"visit n{index} for {service(rng, mean)} times {times}"
            each.append(visit if chance == 1 else f"choose {{ {chance:.0%} {{ {visit} }} }}")
    bodies = ["; ".join(each) for each in steps]
    source = "arrivals = rate"
    if family == "repeated visits":
        bodies = [
            f"repeat {rng.choice(['{}', 'geometric({})']).format(loops)} {{ {body} }}" for body in bodies
        ]
    if family == "general arrivals":
        forms = [
            "fixed(1 / rate)",
            "erlang(1 / rate, 3)",
            "hyperexp(1 / rate, 2)",
            "lognormal(1 / rate, 1.5)",
        ]
        source = f"interarrival = {rng.choice(forms)}"
    if family == "pools":
        lines.append(
            f"pool p {{ size = {rng.choice([1, 2, 4, 8, 16, 50])}; {rng.choice(['', '', 'queue = 5'])} }}"
        )
        bodies = [f"hold p {{ {body}{rng.choice(['', '; wait 1'])} }}" for body in bodies]
    if classes > 1:
        ranks = [f"priority = {rank + 1}; " * (family == "priorities") for rank in range(classes)]
        bodies = [f"class c{i} {{ share = 50%; {ranks[i]}{body} }}" for i, body in enumerate(bodies)]
    text = "\n".join([*lines, f"workload w {{ {source}; {'; '.join(bodies)} }}"]).replace(";  }", " }")
    rate = 1.0
    if family == "pools":
        endless = qdsl.parse(f"param rate = 1\n{text}".replace("queue = 5", ""))
        rate = busiest * endless.capacity()["w.capacity"]
    return f"param rate = {rate:.4g}\n{text}"


def errors(family: str, seeds: range) -> Iterator[float]:
    """The relative error in the mean response of each class."""
    for seed in seeds:
        model = qdsl.parse(random_model(family, seed))
        solved = model.solve()
        simulated = model.simulate(
            seed=seed, precision=0.01, completions=1_000_000, workers=1, engine="compiled"
        )
        names = [name for name in ("w.c0.response", "w.c1.response") if name in solved.metrics] or [
            "w.response"
        ]
        yield from (abs(solved[name] / simulated[name] - 1) for name in names)


def main(first: int = 1000, models: int = 20) -> None:
    rows = []
    for family in FAMILIES:
        found = list(errors(family, range(first, first + models)))
        rows.append([family, *(f"{value:.1%}" for value in np.percentile(found, [50, 95, 100]))])
    print_table(["Family", "Median error", "95th percentile", "Worst"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
