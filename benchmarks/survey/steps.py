"""The steps of a random job, each with the work that it brings. Times are in milliseconds."""

from collections.abc import Collection, Sequence
from random import Random
from typing import NamedTuple

from benchmarks.survey.hardware import Node, in_ms


class Use(NamedTuple):
    """What one job asks of a node, or of none for a delay: time on its path, server time, and visits."""

    node: Node | None
    time: float
    work: float
    visits: float
    pools: tuple[tuple[str, float], ...] = ()


class Block(NamedTuple):
    lines: list[str]
    uses: list[Use]

    def within(self, head: str, runs: float = 1.0) -> "Block":
        """These steps in braces, run so many times on average."""
        uses = [Use(u.node, u.time * runs, u.work * runs, u.visits * runs, u.pools) for u in self.uses]
        return Block([f"{head} {{", *(f"  {line}" for line in self.lines), "}"], uses)


def joined(blocks: Sequence[Block]) -> Block:
    return Block([line for b in blocks for line in b.lines], [use for b in blocks for use in b.uses])


def general_time(random: Random, mean: float) -> str:
    """A distribution of this mean that is not exponential."""

    def ms(share: float = 1.0) -> str:
        return in_ms(mean * share)

    shapes = {
        f"fixed({ms()})": 18,
        f"uniform({ms(0.5)}, {ms(1.5)})": 10,
        f"erlang({ms()}, {random.choice([2, 3, 4, 8])})": 10,
        f"gamma({ms()}, {random.choice([0.3, 0.5, 0.7, 1.5, 2])})": 8,
        f"lognormal({ms()}, {random.choice([0.3, 0.5, 0.8, 1, 1.5, 2])})": 25,
        f"weibull({ms()}, {random.choice([0.5, 0.8, 1.5])})": 4,
        f"hyperexp({ms()}, {random.choice([1.5, 2, 3])})": 8,
        f"pareto({ms()}, {random.choice([2.5, 3.5, 4.5])})": 3,
        f"mix(90%: {ms(0.5)}, 10%: {ms(5.5)})": 4,
        f"mix(80%: exponential({ms(0.5)}), 20%: exponential({ms(3)}))": 4,
        f"{ms(0.4)} + exponential({ms(0.6)})": 6,
    }
    return random.choices(list(shapes), list(shapes.values()))[0]


class Writer:
    """Writes the steps of one model's jobs."""

    def __init__(self, random: Random, traits: Collection[str], tiers: list[Node], shards: Node) -> None:
        self.random, self.traits, self.tiers, self.shards = random, traits, tiers, shards

    def job(self, is_first: bool) -> Block:
        """The first job meets every tier and every trait; the others meet some."""
        random = self.random

        def has(trait: str) -> bool:
            return trait in self.traits and (is_first or random.random() < 0.6)

        tiers = [tier for tier in self.tiers if is_first or random.random() < 0.7] or self.tiers[:1]
        weight = 1.0 if is_first or random.random() < 0.3 else random.lognormvariate(0, 0.7)
        blocks = [self._visit(tier, weight) for tier in tiers]
        if has("fork"):
            place = random.randint(1, len(blocks))
            blocks[place:place] = [self._fork(weight)]
            blocks = blocks[1:] if len(blocks) == 2 and random.random() < 0.5 else blocks
        if has("delay"):
            blocks.insert(random.randint(0, len(blocks)), self._wait())
        if (chooses := has("choose")) and len(blocks) == 1:
            blocks.insert(0, self._visit(self.tiers[0], 0.3))  # so that every job does something
        wrappers = {"choose": self._choose, "parallel": self._parallel, "repeat": self._repeat}
        for trait, wrap in (wrappers | {"route": self._route}).items():
            if chooses if trait == "choose" else has(trait):
                start = random.randrange(max(1, len(blocks) - 1))
                start += trait == "choose" and random.random() < 0.7
                end = start + random.choice([2, 2, 3])
                blocks[start:end] = [wrap(blocks[start:end])]
        if has("pool"):
            blocks = self._hold(blocks)
        return joined(blocks)

    def time(self, mean: float) -> str:
        if "general" in self.traits and self.random.random() < 0.65:
            return general_time(self.random, mean)
        return in_ms(mean)

    def _visit(self, node: Node, weight: float) -> Block:
        random = self.random
        times = random.choice([2, 2, 3, 5, 1.5]) if random.random() < 0.15 else 1
        mean = node.time * weight * (1 if weight == 1 else random.lognormvariate(0, 0.3)) / times
        line = f"visit {node.name} for {self.time(mean)}" + (f" times {times}" if times != 1 else "")
        width = 1.0
        if node.widths:
            shares = random.choice([(50, 50), (80, 20)]) if len(node.widths) == 2 else (60, 30, 10)
            arms = list(zip(shares, node.widths, strict=True))
            line += f" using mix({', '.join(f'{share}%: {each}' for share, each in arms)})"
            width = sum(share * each for share, each in arms) / 100
        time = mean * times * node.stretch
        slices = 3 if "quantum" in node.settings else 1
        return Block([line], [Use(node, time, time * width, times * slices)])

    def _wait(self) -> Block:
        mean = self.random.choice([2, 5, 10, 20, 50, 100])
        return Block([f"wait {self.time(mean)}"], [Use(None, mean, 0, 1)])

    def _fork(self, weight: float) -> Block:
        random, node = self.random, self.shards
        members, mean = node.members, node.time * weight
        needed = random.choices([members, members // 2 + 1, members - 1, 1], [55, 20, 15, 10])[0]
        keep = needed < members and random.random() < 0.3
        time = self.time(mean)
        line = f"fork shard for {time}" + (f" join {needed}" if needed < members else "") + " keep" * keep
        # Cancelling saves a known share of the work only where tasks are exponential.
        tasks = members if keep or "(" in time else needed
        span = sum(1 / (members - done) for done in range(needed)) if "(" not in time else 1.5
        return Block([line], [Use(node, mean * node.stretch * span, mean * node.stretch * tasks, members)])

    def _parallel(self, blocks: list[Block]) -> Block:
        random = self.random
        if len(blocks) == 1 or random.random() < 0.25:
            head = random.choice(["parallel", "parallel join 1", "parallel join 1", "parallel join 1 keep"])
            second = joined([self._wait(), blocks[0]]) if random.random() < 0.5 else blocks[0]
            twice = joined([blocks[0].within("branch"), second.within("branch")])
            return joined([twice.within(head), *blocks[1:]])
        return joined([block.within("branch") for block in blocks]).within("parallel")

    def _choose(self, blocks: list[Block]) -> Block:
        chance = self.random.choice([10, 20, 30, 50, 70, 80])
        arms = [blocks[0].within(f"{chance}%", chance / 100)]
        arms += [joined(blocks[1:]).within("else", 1 - chance / 100)] if blocks[1:] else []
        return joined(arms).within("choose")

    def _repeat(self, blocks: list[Block]) -> Block:
        mean = self.random.choice([2, 2, 3, 4, 2.5])
        count = self.random.choice([f"{mean}", f"{mean}", f"geometric({mean})"])
        return joined(blocks).within(f"repeat {count}", mean)

    def _route(self, blocks: list[Block]) -> Block:
        """Stages in a row, the last of which may send the job back to the first."""
        onward, back = self.random.choice([100, 90, 60]), self.random.choice([5, 10, 30, 50])
        rounds = 1 / (1 - (onward / 100) ** (len(blocks) - 1) * back / 100)
        stages = []
        for place, block in enumerate(blocks, 1):
            step = f"next s{place + 1} with {onward}%" if place < len(blocks) else f"next s1 with {back}%"
            runs = rounds * (onward / 100) ** (place - 1)
            stages.append(joined([block, Block([step], [])]).within(f"stage s{place}", runs))
        return joined(stages).within("route")

    def _hold(self, blocks: list[Block]) -> list[Block]:
        """Threads around the job or its later steps, and sometimes connections within or after."""
        random = self.random
        if len(blocks) > 1 and "second pool" in self.traits:
            blocks = [*blocks[:-1], _holding("connections", "", 1, blocks[-1])]
        start = 0 if random.random() < 0.6 else random.randrange(len(blocks))
        end = len(blocks) if random.random() < 0.75 else random.randint(start + 1, len(blocks))
        inside = joined(blocks[start:end])
        inside = joined([inside, self._wait()]) if len(inside.uses) == 1 and random.random() < 0.7 else inside
        if "amounts" in self.traits:
            held = _holding("memory", "mix(70%: 1, 30%: 3) of ", 1.6, inside)
        else:
            held = _holding("threads", "", 1, inside)
        return [*blocks[:start], held, *blocks[end:]]


def _holding(pool: str, amount: str, mean: float, inside: Block) -> Block:
    lines, uses = inside.within(f"hold {amount}{pool}")
    return Block(lines, [use._replace(pools=(*use.pools, (pool, mean))) for use in uses])
