"""Write the trace for compute_cluster.q to standard output.

    python models/compute_cluster_trace.py > models/compute_cluster.csv

The processes are made up. Most are short commands, a few are long computations, and the owner of
host 1 starts half of them.
"""

import math
import random
from collections.abc import Iterator

PROCESSES = 400
HEADER = "arrival (s),home,work (s),footprint (MiB),files,faults,pauses,pause (s)"


def rows(seed: int = 1) -> Iterator[str]:
    # Only random() is promised to give the same numbers in every version of Python.
    chance = random.Random(seed).random

    def exponential(mean: float) -> float:
        return -mean * math.log(1 - chance())

    arrival = 0.0
    for _ in range(PROCESSES):
        arrival += exponential(0.6)
        home = 1 if chance() < 0.5 else 2 + int(3 * chance())
        is_long = chance() < 0.1
        work = 0.01 + exponential(8 if is_long else 0.3)
        footprint = min(48, 1 + int(exponential(16 if is_long else 6)))
        files = int(exponential(30 if is_long else 8))
        faults = int(exponential(footprint / 2))
        pauses = 1 + int(exponential(2)) if chance() < 0.2 else 0
        pause = exponential(1.5) if pauses else 0
        yield f"{arrival:.3f},{home},{work:.3f},{footprint},{files},{faults},{pauses},{pause:.2f}"


if __name__ == "__main__":
    print(HEADER, *rows(), sep="\n")
