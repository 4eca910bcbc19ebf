"""How close `solve` comes to `simulate` on seeded random models that mix forks with other work."""

import sys

import numpy as np

import qdsl
from benchmarks.timing import print_table

FAMILIES = ("among visits", "shared group", "other servers", "parallel", "race", "closed")
MODELS = 15


def _time(random, mean):
    cv = round(random.uniform(0.4, 1.6), 2)
    laws = [f"exponential({mean})"] * 2 + [f"gamma({mean}, {cv})", f"lognormal({mean}, {cv})"]
    return random.choice([*laws, f"{mean / 2} + exponential({mean / 2})"])


def _node(random, name, plain=False):
    settings = "" if plain else random.choice(["", "", "servers = 2", "servers = 4", "discipline = ps"])
    return f"node {name} {{ {settings} }}"


def _branch(random, nodes, depth=0):
    def step():
        mean = round(random.uniform(0.3, 1.5), 2)
        kind = random.choice(["visit", "wait", "nested"], p=[0.7, 0.2, 0.1])
        if kind == "nested" and not depth:
            return f"parallel {{ {_branch(random, nodes, 1)} {_branch(random, nodes, 1)} }}"
        return (
            f"wait {_time(random, mean)}"
            if kind == "wait"
            else f"visit {random.choice(nodes)} for {_time(random, mean)}"
        )

    return f"branch {{ {'; '.join(step() for _ in range(random.integers(1, 3)))} }}"


def model_text(family, random):
    """A model whose open rates are all multiples of the param `rate`."""
    members = int(random.choice([2, 3, 5, 8, 16]))
    join = members if random.random() < 0.35 else random.integers(max(1, members // 2), members + 1)
    keep = " keep" if join < members and random.random() < 0.3 else ""
    step = f"fork leaf for {_time(random, 1)} join {join}{keep}"
    settings = random.choice(["servers = 2", "servers = 4", "discipline = ps", "discipline = lcfs"])
    lines = ["param rate = 0.001", _node(random, "front"), _node(random, "back")]
    closed = family == "closed"
    kind = random.choice(FAMILIES[:-1]) if closed else family
    if kind in ("parallel", "race"):
        nodes, count = ["a", "b", "c", "d"], random.integers(2, 4)
        lines += [_node(random, name) for name in nodes]
        ending = f"join {random.integers(1, count)}" if kind == "race" else ""
        step = f"parallel {ending} {{ {' '.join(_branch(random, nodes) for _ in range(count))} }}"
    else:
        lines.append(f"node leaf[{members}] {{ {settings if kind == 'other servers' else ''} }}")
    if kind == "shared group":
        share, time = members * random.uniform(0.2, 2), _time(random, 0.7)
        lines.append(f"workload other {{ arrivals = rate * {share:.2f}; visit leaf for {time} }}")
    source = random.choice(
        ["arrivals = rate"] * 3 + [f"interarrival = gamma(1 / rate, {random.uniform(0.3, 1.5):.2f})"]
    )
    if closed:
        users = random.choice([1, 3, 10, 40])
        source = f"users = {users}; think = {users * random.uniform(0.3, 2.5):.2f}"
    before, after = (_time(random, round(random.uniform(0.1, 0.6), 2)) for _ in range(2))
    lines.append(f"workload w {{ {source}; visit front for {before}; {step}; visit back for {after} }}")
    return "\n".join(lines)


def loaded_model(family, seed):
    random = np.random.default_rng([FAMILIES.index(family), seed])
    model = qdsl.parse(model_text(family, random))
    if family == "closed":
        return model.with_params(rate=0.15)
    light = model.simulate(completions=4_000, workers=1, engine="compiled")
    busiest = max(metric.value for name, metric in light.metrics.items() if name.endswith(".utilization"))
    return model.with_params(rate=0.001 / busiest * random.uniform(0.1, 0.85))


def reference(model):
    return model.simulate(completions=200_000, workers=1, engine="compiled")


def main():
    first = int(sys.argv[1]) if sys.argv[1:] else 100
    rows = []
    for family in FAMILIES:
        errors = []
        for seed in range(first, first + MODELS):
            model = loaded_model(family, seed)
            try:
                solved = model.solve()
            except qdsl.QdslError:
                continue
            errors.append(abs(solved["w.response"] / reference(model)["w.response"] - 1))
        spread = [f"{np.percentile(errors, level):.1%}" if errors else "" for level in (50, 90, 100)]
        rows.append([family, f"{len(errors)} of {MODELS}", *spread])
    print_table(["Family", "Answered", "Median error", "90th percentile", "Worst"], rows)


if __name__ == "__main__":
    main()
