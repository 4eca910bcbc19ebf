"""How often the simulator's 95% intervals hold the true value, over 200 seeds of M/M/1.

Each run is the default one: it finds its own warm-up, and stops at a precision of 2%.
"""

import math
import statistics

import qdsl
from benchmarks.timing import print_table

SEEDS = range(1, 201)
MODEL = "param load = 0.5; node cpu; workload w { arrivals = load; visit cpu for 1 }"


def truths(load: float) -> dict[str, float]:
    response = 1 / (1 - load)  # exponential, so also its standard deviation
    return {
        "w.response": response,
        "w.response.sd": response,
        "w.response.p99": response * math.log(100),
        "w.wait": load * response,
        "cpu.utilization": load,
    }


def measure(load: float) -> list[object]:
    model = qdsl.parse(MODEL).with_params(load=load)
    results = [model.simulate(seed=seed, workers=1) for seed in SEEDS]
    covered = [
        statistics.mean(result.metrics[name].low <= truth <= result.metrics[name].high for result in results)
        for name, truth in truths(load).items()
    ]
    jobs = statistics.median(result.details["completions"] for result in results)
    return [load, *(f"{share:.1%}" for share in covered), f"{jobs:,.0f}"]


def main() -> None:
    print_table(["load", *truths(0.5), "median jobs"], [measure(load) for load in (0.5, 0.8)])


if __name__ == "__main__":
    main()
