"""The four models in Ciw."""

import time

import ciw

from benchmarks.peers.plain_simpy import LOAD


def seconds(model: str, jobs: int) -> float:
    length = 5 if model == "five in a line" else 1
    classes = ["high", "low"] if model == "preemptive" else ["all"]
    onward = [[float(to == at + 1) for to in range(length)] for at in range(length)]
    arrivals = [ciw.dists.Exponential(LOAD / len(classes))] + [None] * (length - 1)
    priorities = {"priority_classes": ({"high": 0, "low": 1}, ["resume"])} if model == "preemptive" else {}
    network = ciw.create_network(
        arrival_distributions=dict.fromkeys(classes, arrivals),
        service_distributions={name: [ciw.dists.Exponential(1)] * length for name in classes},
        routing=dict.fromkeys(classes, onward),
        number_of_servers=[float("inf") if model == "sharing" else 1] * length,
        **priorities,
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network, node_class=ciw.PSNode if model == "sharing" else ciw.Node)
    start = time.process_time()
    simulation.simulate_until_max_customers(jobs, method="Finish")
    return time.process_time() - start
