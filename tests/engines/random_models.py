"""Random models that mix all that both engines run, with many ties, and no care for stability."""

import random

TIMES = ["0.3", "0.1", "fixed(0.1)", "fixed(0.2)", "uniform(0, 0.4)", "lognormal(0.2, 1.5)", "erlang(0.2, 3)"]
SPEEDS = ["2", "mix(40%: 0.5, 60%: 2)", "1 / (1 + 0.05 * jobs)", "schedule(0: 1, 3: 0, 3.5: 2, period = 5)"]
DISCIPLINES = ["fcfs", "fcfs", "ps", "rr", "lcfs", "priority", "preemptive"]


def random_model(seed):
    return _Writer(random.Random(seed)).text()


class _Writer:
    def __init__(self, dice):
        self.dice = dice
        self.groups, self.wide = [], []
        self.nodes = [f"n{number}" for number in range(dice.randint(1, 4))]

    def text(self):
        lines = [self.node(name) for name in self.nodes]
        lines += [self.pool(f"p{number}") for number in range(2)]
        lines += [self.workload(f"w{number}") for number in range(self.dice.randint(1, 3))]
        return "\n".join(lines)

    def maybe(self, chance, *settings):
        return [self.dice.choice(settings)] if self.dice.random() < chance else []

    def limits(self):
        queue = self.maybe(0.3, "queue = 0", "queue = 2")
        return queue + self.maybe(0.3 * ("queue = 0" not in queue), "patience = 1", "patience = fixed(0.3)")

    def node(self, name):
        discipline, servers = self.dice.choice(DISCIPLINES), self.dice.choice([1, 1, 2, 3])
        settings = [f"discipline = {discipline}", f"servers = {servers}"]
        settings += self.maybe(0.4, *(f"speed = {speed}" for speed in SPEEDS))
        settings += self.maybe(0.5, "power = 3 * speed^2")
        if discipline == "rr":
            settings.append("quantum = 0.1")
        if discipline in ("ps", "rr"):
            settings += self.maybe(0.5, "; ".join(["concurrency = 4", *self.limits()]))
        elif discipline != "lcfs":
            settings += self.limits()
        if discipline == "fcfs" and servers > 1:
            self.wide.append(name)
        if self.dice.random() < 0.5:
            return f"node {name} {{ {'; '.join(settings)} }}"
        self.groups.append(name)
        by_length = ["shortest_queue", "power_of_two", "shortest_queue; refresh = 0.5"]
        settings.append(f"balance = {self.dice.choice(['random', 'round_robin', *by_length])}")
        return f"node {name}[3] {{ {'; '.join(settings)} }}"

    def pool(self, name):
        settings = ["size = 3", *self.limits(), *self.maybe(0.5, "admit = first_fit")]
        return f"pool {name} {{ {'; '.join(settings + self.maybe(0.4, 'swap = true'))} }}"

    def workload(self, name):
        source = self.dice.choice(
            [
                "arrivals = 1",
                "arrivals = schedule(0: 2, 2: 0, period = 4)",
                "interarrival = fixed(0.7)",
                "users = 4; think = 1",
                "users = 3; think = fixed(0.3)",
            ]
        )
        # Each setting must have an effect, so every workload can reach every node and wait in every pool.
        ends = "; ".join(f"visit {node} for 0.05" for node in self.nodes)
        ends = f"choose {{ 20% {{ {ends}; hold 2 of p0 {{ hold 0.5 of p1 {{ wait 0.1 }} }} }} }}"
        if self.dice.random() < 0.6:
            priority = self.dice.randint(1, 3)
            return f"workload {name} {{ {source}; priority = {priority}; {self.steps(2, 0)}; {ends} }}"
        classes = [
            f"class c{n} {{ share = 50%; priority = {n + 1}; {self.steps(2, 0)}; {ends} }}" for n in range(2)
        ]
        return f"workload {name} {{ {source}; {'; '.join(classes)} }}"

    def steps(self, depth, pool):
        return "; ".join(self.step(depth, pool) for _ in range(self.dice.randint(1, 2)))

    def step(self, depth, pool):
        """Pools are taken in rising order, from `pool` on."""
        dice, time = self.dice, self.dice.choice(TIMES)
        kind = dice.choice(["visit", "visit", "wait", "fork", *["block"] * 3 * (depth > 0)])
        if kind == "wait":
            return f"wait {time}"
        if kind == "fork" and self.groups:
            join = dice.choice(["", "join 1", "join 2", "join 2 keep"])
            return f"fork {dice.choice(self.groups)} for {time} {join}"
        if kind != "block":
            node = dice.choice(self.nodes)
            using = self.maybe(0.5 * (node in self.wide), "using 2", "using 0.7", "using mix(50%: 1, 50%: 2)")
            return " ".join([f"visit {node} for {time}", *self.maybe(0.2, "times 1.5"), *using])
        first, second = self.steps(depth - 1, pool), self.steps(depth - 1, pool)
        join = dice.choice(["", "join 1", "join 1 keep"])
        blocks = [
            f"choose {{ 30% {{ {first} }} else {{ {second} }} }}",
            f"repeat geometric(1.5) {{ {first} }}",
            f"route {{ stage a {{ {first}; next b with 50% }} stage b {{ {second}; next a with 40% }} }}",
            f"parallel {join} {{ branch {{ {first} }} branch {{ {second} }} }}",
        ]
        if pool < 2:
            blocks += [
                f"hold {dice.choice([1, 2, 0.4])} of p{pool} {{ {self.steps(depth - 1, pool + 1)} }}"
            ] * 2
        return dice.choice(blocks)
