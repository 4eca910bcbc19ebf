"""Random models such as users write, one for each seed.

Each trait is drawn on its own, so features mix freely. Rates, think times and pool sizes come from the
utilization law and a rule of thumb for queueing, never from `solve`. Measured errors can be compared only
while this population stays as it is: do not change it to suit a method.
"""

import math
from collections import Counter
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from benchmarks.survey.hardware import Node, draw_shards, draw_tiers, in_ms
from benchmarks.survey.steps import Block, Use, Writer, general_time, joined

LOADS = (0.1, 0.95)
TRAITS = {
    "general": 0.55,
    "bursts": 0.2,
    "classes": 0.2,
    "priority": 0.2,
    "group": 0.22,
    "limit": 0.2,
    "rr": 0.05,
    "speed": 0.07,
    "power": 0.1,
    "using": 0.06,
    "pool": 0.2,
    "second pool": 0.25,  # this and the next count only with a pool
    "amounts": 0.15,
    "fork": 0.12,
    "parallel": 0.08,
    "delay": 0.3,
    "choose": 0.3,
    "repeat": 0.15,
    "route": 0.1,
    "deadline": 0.15,
}
_WORKLOADS = ("browse", "order", "report")


class Generated(NamedTuple):
    """`load` is the busiest node's, and `visits` the mean number that a job makes."""

    seed: int
    text: str
    load: float
    visits: float


@dataclass
class Workload:
    name: str
    closed: bool
    body: Block
    rate: float


def generate(seed: int) -> Generated:
    random = Random(seed)
    traits = {trait for trait, chance in TRAITS.items() if random.random() < chance}
    load = random.uniform(*LOADS)
    tiers, shards = draw_tiers(random, traits), draw_shards(random, traits)
    writer = Writer(random, traits, tiers, shards)
    workloads = _draw_workloads(writer)
    scale = load / max(_loads(workloads).values())
    for workload in workloads:
        workload.rate *= scale
    loads = _loads(workloads)
    lines = [f'model "Seed {seed}, load {load:.2f}"']
    lines += [str(node) for node in (*tiers, shards) if node in loads]
    lines += _pools(writer, workloads, loads)
    for workload in workloads:
        settings = Block(_source(writer, workload, loads), [])
        lines += joined([settings, workload.body]).within(f"workload {workload.name}").lines
    visits = sum(w.rate * use.visits for w in workloads for use in w.body.uses)
    return Generated(seed, "\n".join(lines) + "\n", load, visits / sum(w.rate for w in workloads))


def _draw_workloads(writer: Writer) -> list[Workload]:
    random, traits = writer.random, writer.traits
    kind = random.choices(["open", "closed", "mixed"], [55, 28, 17])[0]
    count = random.choices([1, 2, 3], [55, 33, 12])[0]
    if kind == "mixed" or ("priority" in traits and "classes" not in traits):
        count = max(count, 2)
    closed = [kind == "closed"] * count
    if kind == "mixed":
        closed = random.sample([True, False, random.random() < 0.5][:count], count)
    ranks = random.sample(range(1, count + 1), count)
    workloads = []
    for index in range(count):
        if "classes" in traits and index == 0:
            body = _classes(writer)
        else:
            body = _ranked(writer.job(is_first=index == 0), ranks[index])
        workloads.append(Workload(_WORKLOADS[index], closed[index], body, random.uniform(0.15, 1)))
    return workloads


def _classes(writer: Writer) -> Block:
    shares = writer.random.choice([(50, 50), (70, 30), (20, 80), (90, 10), (60, 30, 10)])
    ranks = writer.random.sample(range(1, len(shares) + 1), len(shares))
    classes = []
    for index, share in enumerate(shares):
        job = _ranked(writer.job(is_first=index == 0), ranks[index])
        steps = joined([Block([f"share = {share}%"], []), job])
        classes.append(steps.within(f"class {('read', 'write', 'scan')[index]}", share / 100))
    return joined(classes)


def _ranked(job: Block, rank: int) -> Block:
    matters = any(use.node and use.node.ranks_jobs for use in job.uses)
    return joined([Block([f"priority = {rank}"], []), job]) if matters else job


def _loads(workloads: list[Workload]) -> Counter[Node]:
    loads: Counter[Node] = Counter()
    for workload in workloads:
        for use in workload.body.uses:
            if use.node:
                loads[use.node] += workload.rate * use.work / use.node.capacity
    return loads


def _rough_time(use: Use, loads: Counter[Node], others: float = 1.0) -> float:
    """A time with its queueing, by the rule of thumb for m servers: S / (1 - load^m)."""
    if use.node is None:
        return use.time
    servers = use.node.servers / max(use.node.widths, default=1)
    return use.time / (1 - (loads[use.node] * others) ** servers)


def _pools(writer: Writer, workloads: list[Workload], loads: Counter[Node]) -> list[str]:
    """Each pool is sized to be held to between 30% and 90%."""
    random = writer.random
    held: Counter[str] = Counter()
    for workload in workloads:
        for use in workload.body.uses:
            for pool, amount in use.pools:
                held[pool] += workload.rate * _rough_time(use, loads) * amount
    lines = []
    for pool, amount in held.items():
        size = max(math.ceil(amount / random.uniform(0.3, 0.9)), 6 if pool == "memory" else 2)
        settings = [f"size = {size}"]
        if pool == "memory" and random.random() < 0.4:
            settings.append("admit = first_fit")
        if "limit" in writer.traits and random.random() < 0.6:
            timeout = f"patience = fixed({random.choice([50, 200, 1000])} ms)"
            settings.append(random.choice([f"queue = {random.choice([0, 5, 20, 100])}", timeout]))
        lines.append(f"pool {pool} {{ {'; '.join(settings)} }}")
    return lines


def _source(writer: Writer, workload: Workload, loads: Counter[Node]) -> list[str]:
    random, uses = writer.random, workload.body.uses
    if workload.closed:
        users = random.choices([2, 5, 10, 20, 50, 100, 200, 500, 2000], [5, 12, 16, 18, 18, 14, 9, 5, 3])[0]
        while True:  # the response time law gives the think time, once there are users enough
            response = sum(_rough_time(use, loads, 1 - 1 / users) for use in uses)
            if (think := users / workload.rate - response) > response / 10:
                break
            users = math.ceil(users * 1.5)
        time = writer.time(think) if random.random() < 0.4 else in_ms(think)
        lines = [f"users = {users}", f"think = {time}"]
    elif "bursts" in writer.traits and random.random() < 0.8:
        lines = [f"interarrival = {general_time(random, 1 / workload.rate)}"]
    else:
        lines = [f"arrivals = {workload.rate * 1000:.4g}/s"]
    if "deadline" in writer.traits:
        limit = sum(_rough_time(use, loads) for use in uses) * random.choice([1.5, 2, 3])
        lines.append(f"deadline = {in_ms(limit)}")
    return lines
