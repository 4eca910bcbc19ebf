"""The nodes of a random model. Times are in milliseconds."""

from collections.abc import Collection
from dataclasses import dataclass, field
from random import Random

# Each with the mean time of a unit of work when the node is crowded.
SPEEDS_BY_JOBS = {
    "table(jobs, 1, 1.2, 1.35, 1.5)": 1 / 1.5,
    "min(2, 1 + 0.1 * (jobs - 1))": 1 / 2,
    "max(0.7, 1 - 0.02 * (jobs - 1))": 1 / 0.7,
    "table(jobs, 1, 1, 0.9, 0.85, 0.8)": 1 / 0.8,
}
NAMES = ("web", "app", "db", "cache", "disk", "auth")


@dataclass(eq=False)
class Node:
    """`time` is the usual mean of a visit, `stretch` the time of a unit of work, `widths` its `using`."""

    name: str
    servers: int = 1
    members: int = 1
    time: float = 1.0
    stretch: float = 1.0
    widths: tuple[int, ...] = ()
    settings: dict[str, object] = field(default_factory=dict)

    @property
    def capacity(self) -> float:
        """The servers that can be kept busy. A blocked job leaves about half of its width idle."""
        return self.members * (self.servers - (max(self.widths, default=1) - 1) / 2)

    @property
    def ranks_jobs(self) -> bool:
        return self.settings.get("discipline") in ("priority", "preemptive")

    def __str__(self) -> str:
        settings = ({"servers": self.servers} if self.servers > 1 else {}) | self.settings
        block = "; ".join(f"{name} = {value}" for name, value in settings.items())
        members = f"[{self.members}]" if self.members > 1 else ""
        return f"node {self.name}{members}" + (f" {{ {block} }}" if block else "")


def in_ms(time: float) -> str:
    return f"{float(f'{time:.3g}'):g} ms"


def draw_tiers(random: Random, traits: Collection[str]) -> list[Node]:
    """The nodes that jobs visit. Each trait falls on one of them, and sometimes on more."""
    count = random.choices(range(1, 7), [18, 24, 26, 17, 10, 5])[0]
    chosen = {
        trait: {random.randrange(count), *(tier for tier in range(count) if random.random() < 0.2)}
        for trait in sorted(traits)
    }
    return [
        _draw_tier(random, NAMES[tier], {trait for trait in chosen if tier in chosen[trait]})
        for tier in range(count)
    ]


def draw_shards(random: Random, traits: Collection[str]) -> Node:
    """A group to fork to."""
    members = random.choice([2, 3, 3, 4, 5, 8, 10, 16, 20])
    node = Node("shard", random.choice([1, 1, 1, 1, 2, 4]), members)
    node.time = _usual_time(random, node.servers)
    if random.random() < 0.15:
        node.settings["discipline"] = "ps"
    if "power" in traits:
        _add_power(random, node)
    return node


def _draw_tier(random: Random, name: str, traits: Collection[str]) -> Node:
    node = Node(name, random.choices([1, 2, 3, 4, 8, 16, 32], [48, 15, 4, 15, 10, 5, 3])[0])
    discipline = random.choices(["fcfs", "ps", "lcfs"], [70, 28, 0 if "limit" in traits else 2])[0]
    if "using" in traits:
        node.servers, discipline = random.choice([8, 16, 32, 64]), "fcfs"
        widths = [width for width in (1, 2, 4, 8, 16) if width <= node.servers / 2]
        node.widths = tuple(sorted(random.sample(widths, random.choice([2, 2, 3]))))
    elif "priority" in traits:
        discipline = random.choice(["priority", "preemptive"])
    elif "rr" in traits:
        discipline = "rr"
    if "group" in traits and not node.widths:
        node.members, node.servers = random.choice([2, 2, 3, 4, 4, 6, 8, 12]), min(node.servers, 4)
        balance = random.choices(["", "round_robin", "shortest_queue", "power_of_two"], [35, 25, 25, 15])[0]
        node.settings |= {"balance": balance} if balance else {}
    width = sum(node.widths) / len(node.widths) if node.widths else 1
    node.time = _usual_time(random, node.capacity / width)
    node.settings |= {"discipline": discipline} if discipline != "fcfs" else {}
    if discipline == "rr":
        node.settings["quantum"] = in_ms(node.time * random.choice([0.2, 0.5, 1]))
    if "limit" in traits:
        _add_limits(random, node, shares=discipline in ("ps", "rr"))
    if "speed" in traits:
        node.settings["speed"], node.stretch = random.choice(list(SPEEDS_BY_JOBS.items()))
    if "power" in traits:
        _add_power(random, node)
    return node


def _usual_time(random: Random, servers: float) -> float:
    """People give slower work more servers, so several tiers matter at once."""
    return 10 * servers * random.lognormvariate(0, 0.6)


def _add_limits(random: Random, node: Node, shares: bool) -> None:
    kinds = random.choices([("queue",), ("patience",), ("queue", "patience")], [55, 30, 15])[0]
    if shares:
        node.settings["concurrency"] = node.servers * random.choice([2, 4, 8])
        kinds = kinds if random.random() < 0.6 else ()
    if "queue" in kinds:
        node.settings["queue"] = random.choice([0, 2, 5, 10, 10, 20, 50, 100])
    if "patience" in kinds and node.settings.get("queue") != 0:
        time = in_ms(node.time * random.choice([1, 2, 5, 10, 20]))
        node.settings["patience"] = random.choice([time, f"fixed({time})"])


def _add_power(random: Random, node: Node) -> None:
    if "speed" not in node.settings and random.random() < 0.5:
        fast, slow = random.choice([30, 50, 80]), random.choice([0.5, 0.6, 0.8])
        node.settings["speed"] = f"mix({fast}%: 1, {100 - fast}%: {slow})"
        node.stretch = fast / 100 + (1 - fast / 100) / slow
    node.settings["power"] = "40 W + 110 W * speed^3" if "speed" in node.settings else "150 W"
    node.settings["idle_power"] = "30 W"
