"""The front end's cost grows linearly with a model, and text past a limit is refused at once."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable

from benchmarks.timing import ROOT, best_of, print_table
from qdsl import limits
from qdsl.errors import QdslError
from qdsl.language import compile_model, read_file, read_text


def line_of_nodes(count: int) -> str:
    nodes = "".join(f"node n{i} {{ servers = {1 + i % 4}; discipline = ps }}\n" for i in range(count))
    visits = "".join(f"  visit n{i} for {1 + i % 9} ms times 2\n" for i in range(count))
    return f"{nodes}workload w {{\n  arrivals = 10/s\n{visits}}}\nrequire n{count - 1}.utilization < 90%\n"


def _with_steps(steps: str, declarations: str = "") -> str:
    return f"{declarations}\nworkload w {{ arrivals = 1\n{steps}\n}}"


def _doubling(count: int) -> str:
    return "param p0 = exponential(1)\n" + "".join(f"param p{i + 1} = p{i} + p{i}\n" for i in range(count))


PAST_A_LIMIT: dict[str, Callable[[], str]] = {
    "file size": lambda: "#" * (limits.MODEL_BYTES + 1),
    "nested blocks": lambda: _with_steps("repeat 2 { " * 100_000 + "}" * 100_000),
    "nested brackets": lambda: _with_steps("wait " + "(" * 400_000 + "1" + ")" * 400_000),
    "a run of minus signs": lambda: _with_steps("wait " + "-" * 900_000 + "1"),
    "a tower of powers": lambda: _with_steps("wait " + "1^" * 400_000 + "1"),
    "9^9^9": lambda: _with_steps("wait 9^9^9"),
    "a million digits": lambda: _with_steps("wait " + "9" * 1_000_000),
    "group size": lambda: _with_steps("visit g for 1", "node g[1e12]"),
    "users": lambda: "workload w { users = 1e12; wait 1 }",
    "a value that doubles": lambda: _with_steps("wait p200", _doubling(200)),
    "a large value, many times": lambda: _with_steps("wait p12\n" * 10_000, _doubling(12)),
    "steps that double": lambda: _with_steps(
        "do r40",
        "steps r0 { wait 1 }\n" + "".join(f"steps r{i + 1} {{ do r{i}; do r{i} }}\n" for i in range(40)),
    ),
    "tokens": lambda: _with_steps("wait 1" + "+1" * 1_900_000),
}


def refuse(name: str) -> None:
    """Print the seconds and megabytes that one refusal takes. Each runs in a process of its own."""
    text = PAST_A_LIMIT[name]()
    start = time.process_time()
    try:
        compile_model(read_text(text))
    except QdslError as error:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        print(json.dumps([time.process_time() - start, peak, str(error).splitlines()[0]]))


def main() -> None:
    # First, while this process is small: a child starts with its parent's peak of memory.
    rows = []
    for name in PAST_A_LIMIT:
        command = [sys.executable, "-c", f"from benchmarks.large_models import refuse; refuse({name!r})"]
        rows.append([name, *json.loads(subprocess.check_output(command, cwd=ROOT))])
    print_table(["past a limit", "s (target: 2)", "MB (target: 500)", "message"], rows)

    shop = read_file(ROOT / "models" / "shop.q")
    each = best_of(lambda: [compile_model(shop, {"shoppers": users}) for users in range(1, 1001)])
    print_table(["model", "compile, ms"], [["shop.q, parsed before", each]])

    texts = {count: line_of_nodes(count) for count in (1_000, 10_000)}
    seconds = {n: best_of(lambda text=text: compile_model(read_text(text))) for n, text in texts.items()}
    rows = [[f"{count:,}", taken, taken / seconds[1_000]] for count, taken in seconds.items()]
    print_table(["nodes", "parse and compile, s", "ratio (target: at most 12)"], rows)


if __name__ == "__main__":
    main()
