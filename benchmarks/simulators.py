"""Jobs a second on one core at load 0.8: both engines, with all statistics on, beside their peers.

The peers are the `bench` extra; one that is not installed is left out.
"""

import importlib
import importlib.util
from collections.abc import Callable
from functools import partial

import qdsl
from benchmarks.timing import best_of, print_table

ROUNDS = 5
MODELS = {
    "M/M/1": "node a; workload w { arrivals = 0.8; visit a for 1 }",
    "five in a line": """node a; node b; node c; node d; node e
        workload w { arrivals = 0.8
                     visit a for 1; visit b for 1; visit c for 1; visit d for 1; visit e for 1 }""",
    "sharing": "node a { discipline = ps }; workload w { arrivals = 0.8; visit a for 1 }",
    "preemptive": """node a { discipline = preemptive }
        workload high { arrivals = 0.4; priority = 1; visit a for 1 }
        workload low { arrivals = 0.4; priority = 2; visit a for 1 }""",
}
PLAIN = "plain SimPy script"
# The package that a peer needs, the module that runs it, and jobs enough for about half a second.
PEERS = {
    PLAIN: ("simpy", "plain_simpy", 40_000),
    "Ciw": ("ciw", "ciw_models", 10_000),
    "LINE": ("line_solver", "line_models", 1_000_000),
    "cimba": ("cimba", "cimba_models", 2_000_000),
}


def simulation_seconds(text: str, jobs: int, engine: str) -> float:
    """The CPU time of a whole `simulate` call that measures every job. The engine is loaded beforehand."""
    run = partial(qdsl.parse(text).simulate, engine=engine, workers=1, replications=1, warmup=0, seed=1)
    qdsl.parse(MODELS["M/M/1"]).simulate(engine=engine, workers=1, completions=1000)
    return best_of(lambda: run(completions=jobs), repeats=1)


def _runners() -> dict[str, tuple[Callable[[str, int], float | None], int]]:
    runners = {
        name: (importlib.import_module(f"benchmarks.peers.{module}").seconds, jobs)
        for name, (package, module, jobs) in PEERS.items()
        if importlib.util.find_spec(package)
    }
    runners["qdsl on SimPy"] = (lambda model, jobs: simulation_seconds(MODELS[model], jobs, "simpy"), 60_000)
    runners["qdsl compiled"] = (
        lambda model, jobs: simulation_seconds(MODELS[model], jobs, "compiled"),
        3_000_000,
    )
    return runners


def main() -> None:
    runners = _runners()
    speeds = {name: dict.fromkeys(MODELS, 0.0) for name in runners}
    # All take their turn in each round, so that a slow spell of the machine favours none.
    for model in list(MODELS) * ROUNDS:
        for name, (seconds, jobs) in runners.items():
            jobs //= 2 if model == "five in a line" else 1
            if taken := seconds(model, jobs):
                speeds[name][model] = max(speeds[name][model], jobs / taken)
    rows = [
        [name, *(_cell(row[model], speeds[PLAIN][model]) for model in MODELS)] for name, row in speeds.items()
    ]
    print_table(["jobs a second (times the plain script)", *MODELS], rows)


def _cell(speed: float, plain: float) -> str:
    return f"{float(f'{speed:.3g}'):,.0f} ({speed / plain:.3g})" if speed else ""


if __name__ == "__main__":
    main()
