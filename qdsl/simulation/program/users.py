"""The think times of closed users, the first of which spread them over their cycle.

Users who began a regular pause together would stay in a bunch for thousands of cycles, and the run
would look steady long before it was.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from qdsl import ir
from qdsl.ir.arithmetic import Floats
from qdsl.ir.moments import exponential_mean, mean
from qdsl.ir.steps import step_values
from qdsl.ir.values import is_continuous, is_per_job
from qdsl.simulation.machine.records import Group
from qdsl.simulation.program.streams import Randomness, time_range


def think_times(
    workload: ir.Workload, users: ir.Users, groups: Mapping[str, Group], randomness: Randomness
) -> Iterator[Floats]:
    blocks = time_range("the think time", users.span).checked(randomness.blocks(users.think, workload.name))
    steps = list(workload.all_steps())
    if not any(map(is_continuous, [users.think, *(value for step in steps for value in step_values(step))])):
        return blocks  # nothing would ever part these users, so the bunch is their long run
    pauses = [
        step.time
        for step in steps
        if isinstance(step, ir.Wait) or (isinstance(step, ir.Visit) and groups[step.node].servers == math.inf)
    ]
    regular = sum(mean(time) for time in pauses if not is_per_job(time) and exponential_mean(time) is None)
    generator = randomness.generators(f"{workload.name}/start")()
    return _spread(blocks, users, regular if regular < math.inf else 0.0, generator)


def _spread(
    blocks: Iterator[Floats], users: ir.Users, regular_pauses: float, generator: np.random.Generator
) -> Iterator[Floats]:
    """What is left of an exponential think time is that time again, so it needs no cutting."""
    is_memoryless, unstarted = exponential_mean(users.think) is not None, users.count
    for block in blocks:
        if starting := min(unstarted, len(block)):
            unstarted -= starting
            thinks, left = block[:starting], generator.random(starting)
            starts = (thinks if is_memoryless else thinks * left) + regular_pauses * left
            block = np.concatenate([starts, block[starting:]])
        yield block
