"""The interpreter of the flat program.

VISIT    queue at a node for `stream` work, on `amounts` servers
WAIT     let `stream` time pass
BRANCH   go to the target that `stream` names: `choose`, `route` and `if`
LET      draw `stream`, which stores the value in the task
COUNT    begin a repeat of `stream` passes
LOOP     go to the one target while passes are left
ACQUIRE  queue for `amounts` of a pool; RELEASE gives it back
DOZE     a WAIT during which the task's holds can be swapped out; WAKE_UP and SWAP_IN follow it
FORK     start a branch at each target, and go on when `join` of them have ended
END      the end of a job or of a branch
"""

from qdsl.simulation.machine.balancing import pick_member
from qdsl.simulation.machine.booking import HELD
from qdsl.simulation.machine.jobs import begin_branch, complete, lose, release
from qdsl.simulation.machine.nodes import enter_node
from qdsl.simulation.machine.pools import enter_pool, offer_holds, swap_in, wake_holds
from qdsl.simulation.machine.records import Account, Instruction, Machine, Task
from qdsl.simulation.machine.tasks import new_claim
from qdsl.simulation.machine.timers import MOVE, WAKE, arm, others_go_first
from qdsl.simulation.tally import DROPPED

VISIT, END, WAIT, BRANCH, LET, COUNT, LOOP, ACQUIRE, RELEASE, DOZE, WAKE_UP, SWAP_IN, FORK = range(13)


def run_task(machine: Machine, task: Task) -> None:
    """Take steps until the task has to wait for something, or ends."""
    while True:
        step = task.cursor
        if step.sees_stations and machine.before_moves and others_go_first(machine):
            arm(machine, task.timer, MOVE, machine.now)
            return
        task.cursor = step.next
        if step.operation == VISIT:
            _visit(machine, task, step)
            return
        if step.operation == END:
            complete(machine, task)
            return
        if not _goes_on_after(machine, task, step):
            return


def _goes_on_after(machine: Machine, task: Task, step: Instruction) -> bool:
    operation = step.operation
    if operation == BRANCH:
        task.cursor = step.targets[int(step.stream.draw(task))]
    elif operation == LOOP:
        passes = task.repeats.pop()
        if passes >= 1:
            task.repeats.append(passes - 1)
            task.cursor = step.targets[0]
    elif operation == COUNT:
        task.repeats.append(step.stream.draw(task))
    elif operation in (WAIT, DOZE):
        arm(machine, task.timer, WAKE, machine.now + step.stream.draw(task))
        if operation == DOZE:
            offer_holds(machine, task)
        return False
    elif operation == LET:
        step.stream.draw(task)
    elif operation == ACQUIRE:
        return _acquire(machine, task, step)
    elif operation == RELEASE and task.hold:
        task.hold.account.visits += 1
        release(machine, task.hold)
    elif operation == WAKE_UP:
        wake_holds(task)
    elif operation == SWAP_IN and not swap_in(machine, task):
        task.cursor = step
        return False
    elif operation == FORK:
        task.needed = step.join
        task.keep = step.keep
        for entry in step.targets:
            begin_branch(machine, task, entry)
        return False
    return True


def _visit(machine: Machine, task: Task, step: Instruction) -> None:
    claim = task.visit
    account = step.account or _pick_account(task, step)
    claim.account = account
    claim.station = account.station
    claim.work = step.stream.draw(task)
    claim.amount = step.amounts.draw(task) if step.amounts else 1.0
    if not enter_node(machine, claim):
        lose(machine, task, DROPPED, account.station.index)


def _acquire(machine: Machine, task: Task, step: Instruction) -> bool:
    claim = new_claim(machine, task)
    account = step.account or _pick_account(task, step)
    claim.account = account
    claim.station = account.station
    claim.amount = step.amounts.draw(task) if step.amounts else 1.0
    claim.outer = task.hold
    task.hold = claim
    if not enter_pool(machine, claim):
        lose(machine, task, DROPPED, account.station.index)
        return False
    return claim.state == HELD


def _pick_account(task: Task, step: Instruction) -> Account:
    if step.forked:
        return step.accounts[task.member]
    if step.members:
        return step.accounts[int(step.members.draw(task)) - 1]
    group = step.accounts[0].station.group
    return step.accounts[pick_member(group, group.balance)]
