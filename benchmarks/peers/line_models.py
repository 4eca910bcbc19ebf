"""The four models in LINE's C++ simulator, which runs as a child process."""

import os

import line_solver as line

from benchmarks.peers.plain_simpy import LOAD

DISCIPLINES = {"sharing": line.SchedStrategy.PS, "preemptive": line.SchedStrategy.FCFSPRPRIO}


def seconds(model: str, jobs: int) -> float:
    line.GlobalConstants.set_verbose(line.VerboseLevel.SILENT)
    network = line.Network("benchmark")
    source = line.Source(network, "source")
    discipline = DISCIPLINES.get(model, line.SchedStrategy.FCFS)
    queues = [line.Queue(network, f"n{n}", discipline) for n in range(5 if model == "five in a line" else 1)]
    sink = line.Sink(network, "sink")
    classes = [line.OpenClass(network, f"c{n}", n) for n in range(2 if model == "preemptive" else 1)]
    routes = network.initRoutingMatrix()
    for job_class in classes:
        source.setArrival(job_class, line.Exp(LOAD / len(classes)))
        for queue in queues:
            queue.setService(job_class, line.Exp(1))
        for origin, target in zip([source, *queues], [*queues, sink], strict=True):
            routes.set(job_class, job_class, origin, target, 1.0)
    network.link(routes)
    start = _child_seconds()
    # LINE counts a sample for each visit.
    line.LDES(network, seed=1, samples=jobs * len(queues)).getAvgTable()
    return _child_seconds() - start


def _child_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system
