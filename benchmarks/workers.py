"""Two workers against one on 8 replications, and the multiserver-job paper's experiment."""

import tempfile
import time
from pathlib import Path

import qdsl
from benchmarks.timing import QDSL, best_of, print_table, whole_process

# The last row of Brandwajn and Begin's Table I, whose exact mean response is 6.471.
CLUSTER = """
node cluster { servers = 6 }
workload jobs {
  arrivals = 1.8; deadline = 10
  class small { share = 50%; visit cluster for 0.4 using 2 }
  class large { share = 50%; visit cluster for 1.6 using 3 }
}
"""
JOBS_EACH = 5_000_000


def eight_replications(workers: int) -> tuple[float, float]:
    """The seconds that they take, and those of start-up alone: the same run with next to no jobs."""
    model = qdsl.parse(CLUSTER)

    def seconds(jobs: int) -> float:
        flags = {"completions": 8 * jobs, "replications": 8, "workers": workers, "engine": "compiled"}
        return best_of(lambda: model.simulate(**flags), repeats=2, clock=time.perf_counter)

    start_up = seconds(1)
    return seconds(JOBS_EACH), start_up


def the_papers_experiment() -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cluster.q")
        path.write_text(CLUSTER)
        flags = ["--replications", "7", "--completions", str(7 * JOBS_EACH)]
        return whole_process([*QDSL, "simulate", path, *flags], repeats=2).wall


def main() -> None:
    times = {workers: eight_replications(workers) for workers in (1, 2)}
    alone = times[1][0] - times[1][1]
    print_table(
        ["8 replications of 5,000,000 jobs", "seconds", "of which start-up", "speed-up, start-up aside"],
        [
            [f"workers = {count}", whole, start, alone / (whole - start)]
            for count, (whole, start) in times.items()
        ],
    )
    short_run = whole_process([*QDSL, "simulate", "models/shop.q", "--engine", "compiled"]).wall
    print_table(
        ["whole process", "seconds"],
        [
            ["7 replications of 5,000,000 jobs", the_papers_experiment()],
            ["`simulate models/shop.q --engine compiled`, cached", short_run],
        ],
    )


if __name__ == "__main__":
    main()
