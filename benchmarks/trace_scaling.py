"""The time and memory of replaying a trace of a million rows, against one of 100,000."""

import random
import tempfile
from pathlib import Path

from benchmarks.timing import QDSL, Usage, print_table, whole_process

MODEL = 'node cpu; workload w { trace = "jobs.csv"; visit cpu for work }'


def replay(rows: int) -> Usage:
    draws, arrival = random.Random(1), 0.0
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "jobs.csv").open("w") as trace:
            trace.write("arrival,work\n")
            for _ in range(rows):
                arrival += draws.expovariate(0.8)
                trace.write(f"{arrival:.4f},{draws.expovariate(1):.4f}\n")
        path = Path(folder, "replay.q")
        path.write_text(MODEL)
        return whole_process([*QDSL, "simulate", path], repeats=2)


def main() -> None:
    short, long = replay(100_000), replay(1_000_000)
    print_table(
        ["trace", "100,000 rows", "1,000,000 rows", "ratio", "target"],
        [
            ["CPU seconds", short.cpu, long.cpu, long.cpu / short.cpu, "12 or less"],
            ["peak MB", short.megabytes, long.megabytes, long.megabytes / short.megabytes, "1.5 or less"],
        ],
    )


if __name__ == "__main__":
    main()
