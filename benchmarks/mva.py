"""Exact and approximate MVA beside the queueing package of GNU Octave (Debian: octave-queueing).

Ours is timed from a compiled model to all its metrics. Octave's is timed inside Octave, for the call alone.
By default `qncmmvabs` stops after 100 rounds, converged or not, so it is also run to our tolerance.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import qdsl
from benchmarks.timing import QDSL, best_of, print_table, whole_process

THINK = 1.0


def demands_of(workloads, nodes):
    return np.random.default_rng(1).uniform(0.01, 0.07, (workloads, nodes)).round(4)


def model_text(demands, users):
    lines = [f"node n{node} {{ discipline = ps }}" for node in range(demands.shape[1])]
    for index, row in enumerate(demands):
        visits = "; ".join(f"visit n{node} for {demand}" for node, demand in enumerate(row))
        lines.append(f"workload w{index} {{ users = {users}; think = {THINK}; {visits} }}")
    return "\n".join(lines)


def in_octave(function, demands, users, repeats, more):
    """Its least seconds, and the first workload's throughput."""
    matrix = "; ".join(" ".join(map(str, row)) for row in demands)
    script = f"""pkg load queueing; S = [{matrix}]; [C, K] = size(S); best = inf;
        for run = 1:{repeats}
          start = cputime;
          N = {users} * ones(1, C);
          [U, R, Q, X] = {function}(N, S, ones(C, K), ones(1, K), {THINK} * ones(1, C){more});
          best = min(best, cputime - start);
        end
        printf("%g %.10g", best, X(1, 1));"""
    done = subprocess.run(["octave-cli", "--quiet"], input=script, capture_output=True, text=True, check=True)
    return tuple(map(float, done.stdout.split()))


def row(method, workloads, nodes, users, peer=None, repeats=3, more=""):
    demands = demands_of(workloads, nodes)
    model = qdsl.parse(model_text(demands, users))
    throughput = model.solve(method=method)["w0.throughput"]
    ours = best_of(lambda: model.solve(method=method))
    case = f"{method}: {nodes} nodes, {workloads} workloads of {users}"
    if peer is None or not shutil.which("octave-cli"):
        return case, ours, "", "", "", ""
    theirs, their_throughput = in_octave(peer, demands, users, repeats, more)
    return (
        case,
        ours,
        peer + " to convergence" * bool(more),
        theirs,
        theirs / ours,
        f"{abs(their_throughput / throughput - 1):.0e}",
    )


def main():
    if not shutil.which("octave-cli"):
        print("Octave is not installed: its columns are left empty.", file=sys.stderr)
    rows = [
        row("mva", 3, 10, 50, "qncmmva", repeats=1),
        row("mva", 4, 10, 30),
        row("schweitzer", 20, 100, 100, "qncmmvabs"),
        row("schweitzer", 20, 100, 100, "qncmmvabs", more=", 1e-10, 1000000"),
        row("linearizer", 20, 100, 100),
    ]
    print_table(("Model", "qdsl (s)", "Peer", "Peer (s)", "Peer / qdsl", "Throughputs differ by"), rows)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "four.q")
        path.write_text(model_text(demands_of(4, 10), 30))
        usage = whole_process([*QDSL, "solve", path, "--method", "mva"], repeats=2)
    print_table(("Whole process", "CPU (s)", "Memory (MB)"), [(rows[1][0], usage.cpu, usage.megabytes)])


if __name__ == "__main__":
    main()
