"""How jobs and their branches begin and end: completed, lost or cancelled."""

from qdsl.simulation.machine.booking import IDLE
from qdsl.simulation.machine.nodes import leave_node
from qdsl.simulation.machine.pools import leave_pool
from qdsl.simulation.machine.records import Claim, Instruction, Machine, Source, Task
from qdsl.simulation.machine.tasks import make_ready, new_task
from qdsl.simulation.machine.timers import STOP_THINKING, arm, disarm
from qdsl.simulation.tally import COMPLETED


def begin_job(machine: Machine, task: Task, source: Source) -> None:
    task.values = source.values
    choices = source.class_choices
    job_class = source.classes[int(choices.draw(task)) if choices else 0]
    task.job_class = job_class
    task.cursor = job_class.entry
    task.is_job = True
    task.arrival = machine.now
    task.wait = 0.0
    machine.jobs_begun += 1
    task.number = machine.jobs_begun


def think(machine: Machine, task: Task, source: Source) -> None:
    task.timer.source = source
    arm(machine, task.timer, STOP_THINKING, machine.now + source.times.draw(task))


def begin_branch(machine: Machine, parent: Task, entry: Instruction) -> None:
    branch = new_task(machine)
    branch.cursor = entry
    branch.job_class = parent.job_class
    branch.number = parent.number
    branch.values = parent.values
    branch.parent = parent
    branch.position = branch.member = len(parent.children)
    parent.children.append(branch)
    machine.events += 1
    make_ready(machine, branch)


def complete(machine: Machine, task: Task) -> None:
    """A task has taken its last step."""
    if task.is_job:
        _end_job(machine, task, COMPLETED, -1)
        return
    parent = task.parent
    _retire(machine, task)
    if parent:
        parent.needed -= 1
        if parent.needed == 0:
            _dismiss_branches(machine, parent)
            make_ready(machine, parent)


def lose(machine: Machine, task: Task, outcome: int, station: int) -> None:
    """A task is dropped or abandons, and takes along each fork that can no longer reach its join."""
    while True:
        _dismiss_branches(machine, task)
        _free_all(machine, task)
        if task.is_job:
            _end_job(machine, task, outcome, station)
            return
        parent = task.parent
        _retire(machine, task)
        if not parent or len(parent.children) >= parent.needed:
            return
        task = parent


def release(machine: Machine, claim: Claim) -> None:
    """End a task's innermost hold."""
    claim.task.hold = claim.outer
    if claim.state != IDLE:
        leave_pool(machine, claim)
    machine.spare_claims.append(claim)


def _end_job(machine: Machine, task: Task, outcome: int, station: int) -> None:
    job_class, ended = task.job_class, machine.ended
    ended.append(job_class.index)
    ended.append(task.arrival)
    ended.append(machine.now)
    ended.append(task.wait)
    ended.append(outcome)
    ended.append(station)
    machine.jobs_ended += 1
    job_class.area += machine.now - max(task.arrival, machine.collected)
    task.is_job = False
    source = job_class.source
    if source.closed:
        think(machine, task, source)
    else:
        machine.spare_tasks.append(task)
        machine.trace_left -= source.is_trace


def _dismiss_branches(machine: Machine, parent: Task) -> None:
    """Cancel the branches that are left, with their own branches, or let them run on by themselves."""
    if parent.keep:
        for branch in parent.children:
            branch.parent = None
        parent.children.clear()
    while len(parent.children):
        branch = parent.children[len(parent.children) - 1]
        while len(branch.children):
            branch = branch.children[len(branch.children) - 1]
        _free_all(machine, branch)
        _retire(machine, branch)


def _free_all(machine: Machine, task: Task) -> None:
    disarm(machine, task.timer)
    if task.visit.state != IDLE:
        leave_node(machine, task.visit)
    while task.hold:
        release(machine, task.hold)
    task.repeats.clear()
    task.ready = False


def _retire(machine: Machine, branch: Task) -> None:
    parent = branch.parent
    if parent:
        last = parent.children.pop()
        if branch.position < len(parent.children):
            parent.children[branch.position] = last
            last.position = branch.position
        branch.parent = None
    machine.spare_tasks.append(branch)
