"""Tasks and claims are used again and again, so memory follows the jobs present, not the jobs run."""

from qdsl.simulation.machine.records import Claim, Machine, Task, blank_claim, blank_task, blank_timer


def new_task(machine: Machine) -> Task:
    if len(machine.spare_tasks):
        return machine.spare_tasks.pop()
    task = blank_task(machine)
    task.timer = blank_timer(machine)
    task.timer.task = task
    task.visit = new_claim(machine, task)
    machine.tasks.append(task)
    return task


def new_claim(machine: Machine, task: Task) -> Claim:
    if len(machine.spare_claims):
        claim = machine.spare_claims.pop()
    else:
        claim = blank_claim(machine)
        claim.finish = blank_timer(machine)
        claim.alarm = blank_timer(machine)
        claim.finish.claim = claim.alarm.claim = claim
    claim.task = task
    return claim


def make_ready(machine: Machine, task: Task) -> None:
    """Have a task go on once the present one stops, so that no rule runs in the middle of another."""
    task.ready = True
    machine.ready.append(task)
