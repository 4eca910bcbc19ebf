"""The two first-come, first-served models in cimba, with a process for each server: its fastest form."""

import time

import cimba
from cimba import inputs

from benchmarks.peers.plain_simpy import LOAD


class OneQueue(cimba.Model):
    gap: cimba.Input[float] = inputs.dist.exponential(mean=1 / LOAD)
    work: cimba.Input[float] = inputs.dist.exponential(mean=1)
    first: cimba.Container
    waiting: cimba.Output[float]

    @cimba.process
    def arrive(self):
        while True:
            cimba.hold(self.gap.next())
            self.first.put(1)

    @cimba.process
    def serve(self):
        while True:
            self.first.get(1)
            cimba.hold(self.work.next())

    @cimba.on_end
    def measure(self):
        self.waiting = self.first.mean_level()


class FiveQueues(OneQueue):
    second: cimba.Container
    third: cimba.Container
    fourth: cimba.Container
    fifth: cimba.Container

    @cimba.process
    def serve(self):
        while True:
            self.first.get(1)
            cimba.hold(self.work.next())
            self.second.put(1)

    @cimba.process
    def serve_second(self):
        while True:
            self.second.get(1)
            cimba.hold(self.work.next())
            self.third.put(1)

    @cimba.process
    def serve_third(self):
        while True:
            self.third.get(1)
            cimba.hold(self.work.next())
            self.fourth.put(1)

    @cimba.process
    def serve_fourth(self):
        while True:
            self.fourth.get(1)
            cimba.hold(self.work.next())
            self.fifth.put(1)

    @cimba.process
    def serve_fifth(self):
        while True:
            self.fifth.get(1)
            cimba.hold(self.work.next())


def seconds(model: str, jobs: int) -> float | None:
    network = {"M/M/1": OneQueue, "five in a line": FiveQueues}.get(model)
    if network is None:
        return None
    # The first, short run compiles the model.
    for duration in (10, jobs / LOAD):
        window = cimba.Window(warmup=0, duration=duration)
        experiment = cimba.Experiment(network(), replications=1, window=window, seed=1)
        start = time.process_time()
        experiment.run(workers=1, on_failure="raise")
    return time.process_time() - start
