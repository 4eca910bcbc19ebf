"""The four models as a SimPy user would write them: a process for each job."""

import random
import time

import simpy

LOAD = 0.8


def seconds(model: str, jobs: int) -> float:
    environment, dice, responses = simpy.Environment(), random.Random(1), []
    serve = {"M/M/1": _line(1), "five in a line": _line(5), "sharing": _sharing, "preemptive": _preemptive}
    service = serve[model](environment, dice)

    def job():
        arrival = environment.now
        yield from service()
        responses.append(environment.now - arrival)

    def arrivals():
        for _ in range(jobs):
            yield environment.timeout(dice.expovariate(LOAD))
            environment.process(job())

    environment.process(arrivals())
    start = time.process_time()
    environment.run()
    assert len(responses) == jobs
    return time.process_time() - start


def _line(length):
    def build(environment, dice):
        servers = [simpy.Resource(environment) for _ in range(length)]

        def service():
            for server in servers:
                with server.request() as turn:
                    yield turn
                    yield environment.timeout(dice.expovariate(1))

        return service

    return build


def _sharing(environment, dice):
    """One timer, for the job with the least work left, set again at each arrival and departure."""
    left, state = {}, {"updated": 0.0, "timer": None}

    def progress():
        for done in left:
            left[done] -= (environment.now - state["updated"]) / len(left)
        state["updated"] = environment.now

    def plan():
        if left:
            first = min(left, key=left.get)
            state["timer"] = environment.timeout(max(left[first], 0) * len(left), first)
            state["timer"].callbacks.append(finish)

    def finish(timer):
        if timer is state["timer"]:
            progress()
            del left[timer.value]
            timer.value.succeed()
            plan()

    def service():
        done = environment.event()
        progress()
        left[done] = dice.expovariate(1)
        plan()
        yield done

    return service


def _preemptive(environment, dice):
    server = simpy.PreemptiveResource(environment)

    def service():
        priority, work = dice.random() < 0.5, dice.expovariate(1)
        while work > 0:
            with server.request(priority=priority) as turn:
                start = None
                try:
                    yield turn
                    start = environment.now
                    yield environment.timeout(work)
                    work = 0
                except simpy.Interrupt:
                    work -= 0 if start is None else environment.now - start

    return service
