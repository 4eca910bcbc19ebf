"""The error of the approximate percentiles of `solve`, against simulation, by family of model.

Usage: python -m benchmarks.tails [CACHE.json]. The file keeps the simulations between runs.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

import qdsl
from benchmarks.timing import print_table

COMPLETIONS = 1_000_000
# The simulated tail of this time settles slowly, so it gets four times the jobs.
SLOW_TO_SETTLE = "lognormal(1, 2)"
LOADS = (0.3, 0.6, 0.85)
TIMES = ("fixed(1)", "erlang(1, 3)", "lognormal(1, 1)", "lognormal(1, 2)")
# Servers, amounts, and the capacity for exponential times of mean 1.
CLUSTERS = ((6, "mix(50%: 2, 50%: 3)", 2.087), (32, "mix(60%: 1, 30%: 4, 10%: 16)", 7.835))
METRICS = ("response", "response.p50", "response.p90", "response.p99", "wait.p99", "response.sd")


def open_model(nodes: str, rate: float, steps: str) -> str:
    return f"{nodes}\nworkload w {{ arrivals = {rate:.6g}; {steps} }}"


def models() -> Iterator[tuple[str, str]]:
    """Each model's family, and its text. The workload that is measured is `w`."""
    for load, time in product(
        LOADS, ("lognormal(1, 0.5)", "lognormal(1, 2)", "weibull(1, 1.5)", "pareto(1, 3.5)")
    ):
        yield "One server, no known transform", open_model("node a", load, f"visit a for {time}")
    for load, time, servers in product(LOADS, (*TIMES, "hyperexp(1, 3)"), (2, 8)):
        nodes = f"node a {{ servers = {servers} }}"
        yield "Several servers, general times", open_model(nodes, load * servers, f"visit a for {time}")
    for load, time, servers in product(LOADS, TIMES, (1, 4)):
        nodes = f"node a {{ servers = {servers}; discipline = ps }}"
        yield "Sharing, general times", open_model(nodes, load * servers, f"visit a for {time}")
    for load, gaps, time in product(LOADS, ("fixed({})", "erlang({}, 3)", "hyperexp({}, 2)"), TIMES[1:3]):
        source = f"interarrival = {gaps.format(f'{1 / load:.6g}')}"
        yield "Arrivals that are not Poisson", f"node a\nworkload w {{ {source}; visit a for {time} }}"
    for load, time in product(LOADS, ("1", *TIMES)):
        steps = f"visit a for {time}; wait 2; visit b for 2.5; choose {{ 60% {{ visit c for {time} }} }}"
        yield "Networks without revisits", open_model("node a; node b { servers = 3 }; node c", load, steps)
    for load, node, count in product(LOADS, ("", "servers = 4", "discipline = ps"), ("3", "geometric(3)")):
        nodes, rate = f"node a {{ {node} }}; node b", load / 3 * (4 if "4" in node else 1)
        yield "Revisits", open_model(nodes, rate, f"visit a for 1 times {count}; visit b for 0.2")
        yield (
            "Revisits",
            open_model(nodes, rate, f"repeat {count} {{ visit a for 1; visit b for 0.2; wait 2 }}"),
        )
    for load, kind, time in product(LOADS, ("priority", "preemptive"), ("2", "lognormal(2, 1)")):
        other = f"workload urgent {{ arrivals = {load * 4}; priority = 1; visit a for 0.5 }}"
        nodes = f"node a {{ servers = 4; discipline = {kind} }}\n{other}"
        yield "The lower priority on several servers", open_model(nodes, load, f"visit a for {time}")
    for load, time, (servers, amounts, capacity) in product(LOADS, TIMES, CLUSTERS):
        steps = f"visit a for {time} using {amounts}"
        yield (
            "Multiserver jobs, general times",
            open_model(f"node a {{ servers = {servers} }}", load * capacity, steps),
        )
    for load, node in product(
        LOADS, ("[4] { balance = round_robin }", " { discipline = rr; quantum = 0.2 }")
    ):
        model = open_model(f"node a{node}", load * (4 if "[" in node else 1), "visit a for lognormal(1, 1)")
        yield "Round-robin balancing and time slices", model
    for users, think, node in product(
        (5, 20, 60), (0, 10, 40), ("servers = 2", "servers = 4; discipline = ps")
    ):
        steps = "visit a for 1.6; visit b for 0.2 times 3"
        yield (
            "Closed networks",
            f"node a {{ {node} }}; node b\nworkload w {{ users = {users}; think = {think}; {steps} }}",
        )


def simulated(text: str, cache: dict[str, dict[str, float]]) -> dict[str, float]:
    if text not in cache:
        jobs = COMPLETIONS * (4 if SLOW_TO_SETTLE in text else 1)
        result = qdsl.parse(text).simulate(seed=1, completions=jobs, workers=1, engine="compiled")
        cache[text] = {name: metric.value for name, metric in result.metrics.items() if name.startswith("w.")}
    return cache[text]


def errors(text: str, cache: dict[str, dict[str, float]]) -> list[float] | None:
    """Relative errors; a wait is measured against a tenth of the response if it is smaller than that."""
    try:
        solved = qdsl.parse(text).solve(percentile=99).metrics
    except qdsl.NoMethodError:
        return None
    if "w.response.p99" not in solved:
        return None
    true = simulated(text, cache)
    floor = true["w.response"] / 10
    return [
        (solved[name].value - true[name]) / max(true[name], floor) if name in solved else np.nan
        for name in (f"w.{metric}" for metric in METRICS)
    ]


def main() -> None:
    file = Path(sys.argv[1]) if sys.argv[1:] else None
    cache = json.loads(file.read_text()) if file and file.exists() else {}
    families: dict[str, list[list[float] | None]] = {}
    for family, text in models():
        families.setdefault(family, []).append(errors(text, cache))
        if file:
            file.write_text(json.dumps(cache))
    rows = []
    for family, each in families.items():
        given = np.abs([row for row in each if row is not None])
        cells = [f"{np.nanmedian(column):.1%} / {np.nanmax(column):.0%}" for column in given.T]
        rows.append([family, f"{len(given)} of {len(each)}", *cells])
    print_table(["Family (median / worst error)", "Answered", *METRICS], rows)


if __name__ == "__main__":
    main()
