"""Multiserver jobs: the time of the two stated tasks, and the error of grouping like classes."""

from __future__ import annotations

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.timing import ROOT, print_table, whole_process
from qdsl.analytic.multiserver.cluster import Cluster, Kind
from qdsl.analytic.multiserver.grouping import grouped
from qdsl.analytic.multiserver.saturation import busy_at_capacity
from qdsl.analytic.multiserver.steady import SteadyState

LARGE = """node cluster { servers = 64 }
workload jobs {
  arrivals = 1
  class c0 { share = 40%; visit cluster for 1 using 1 }
  class c1 { share = 30%; visit cluster for 2 using 4 }
  class c2 { share = 20%; visit cluster for 3 using 8 }
  class c3 { share = 10%; visit cluster for 5 using 32 }
}"""
TASKS = (
    ("Capacity of 64 servers and four classes", f"qdsl.parse({LARGE!r}).capacity()", 2),
    (
        "The five rows of Table I, with all tails",
        f"model = qdsl.load({str(ROOT / 'models' / 'multiserver_paper.q')!r})\n"
        "for rate in (1.0, 1.2, 1.4, 1.6, 1.8): model.with_params(rate=rate).solve()",
        1,
    ),
)


def random_clusters(count: int) -> Iterator[Cluster]:
    """Three to five classes at 30% to 95% of capacity, small enough to solve exactly."""
    generator = np.random.default_rng(2)
    while count:
        servers, classes = float(generator.choice([16, 24, 32, 48, 64, 100, 128])), generator.integers(3, 6)
        widths = [width for width in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64) if width <= servers]
        columns = (
            generator.choice(widths, classes, replace=False),
            generator.lognormal(size=classes),
            generator.dirichlet([2] * classes),
        )
        cluster = Cluster(servers, tuple(Kind(*map(float, row)) for row in zip(*columns, strict=True)))
        if 150 < cluster.count_states().blocking < 450 and cluster.count_states().fitting < 20_000:
            count -= 1
            yield cluster.scaled(generator.uniform(0.3, 0.95) * busy_at_capacity(cluster) / cluster.load)


def grouping_error(cluster: Cluster) -> float | None:
    """The error in mean response, when the cluster is grouped down to a fifth of its states."""
    most = cluster.count_states().blocking / 5
    if (grouping := grouped(cluster, lambda smaller: smaller.count_states().blocking < most)) is None:
        return None
    stand_in = grouping.cluster.scaled(busy_at_capacity(grouping.cluster) / busy_at_capacity(cluster))
    _, means, rates = np.array(cluster.kinds).T
    waits = SteadyState(stand_in).wait_moment(1)[list(grouping.group)]
    return abs(rates @ (means + waits) / (rates @ (means + SteadyState(cluster).wait_moment(1))) - 1)


def main() -> None:
    usage = [whole_process([sys.executable, "-c", f"import qdsl\n{code}"], repeats=3) for _, code, _ in TASKS]
    print_table(
        ["Task, as a whole process", "CPU time", "Target"],
        [
            [task, f"{used.cpu:.2f} s", f"about {target} s"]
            for (task, _, target), used in zip(TASKS, usage, strict=True)
        ],
    )
    errors = [error for cluster in random_clusters(60) if (error := grouping_error(cluster)) is not None]
    print_table(
        ["Grouped to a fifth of the states", "Median error", "95th percentile", "Worst"],
        [
            [
                f"{len(errors)} of 60 clusters",
                *(f"{error:.1%}" for error in np.percentile(errors, [50, 95, 100])),
            ]
        ],
    )


if __name__ == "__main__":
    main()
