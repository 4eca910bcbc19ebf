"""How the simulator's cost grows with the width of a fork, and with the jobs that share a node."""

from benchmarks.simulators import simulation_seconds
from benchmarks.timing import print_table

ROUNDS = 3
SEARCH = """node leaf[{n}] {{ speed = mix(60%: 0.9, 40%: 0.54); power = speed^2 }}
    workload query {{ arrivals = 0.45; fork leaf for 1 join {k} }}"""
CROWD = "node cpu {{ discipline = ps }}; workload w {{ users = {users}; visit cpu for 1 }}"

# A model, and the tasks that one of its jobs makes.
CASES = {
    "fork, 18 of 20": (SEARCH.format(n=20, k=18), 20),
    "fork, 990 of 1,000": (SEARCH.format(n=1000, k=990), 1000),
    "ps, 10 jobs present": (CROWD.format(users=10), 1),
    "ps, 10,000 jobs present": (CROWD.format(users=10_000), 1),
}
# Some seconds of work each, so that setting up 1,000 nodes or 10,000 users counts for little.
TASKS = {"simpy": 800_000, "compiled": 30_000_000}


def main() -> None:
    costs = {}
    for name, (text, tasks_a_job) in list(CASES.items()) * ROUNDS:
        for engine, tasks in TASKS.items():
            cost = simulation_seconds(text, tasks // tasks_a_job, engine) / tasks * 1e9
            costs[name, engine] = min(cost, costs.get((name, engine), cost))
    rows = []
    for small, large in zip(list(CASES)[::2], list(CASES)[1::2], strict=True):
        for name in (small, large):
            plain, compiled = (costs[name, engine] for engine in TASKS)
            rows.append([name, plain, compiled, plain / compiled])
        rows.append(
            ["large over small", *(costs[large, engine] / costs[small, engine] for engine in TASKS), ""]
        )
    print_table(["nanoseconds a task", "SimPy", "compiled", "SimPy over compiled"], rows)


if __name__ == "__main__":
    main()
