"""Whole processes: `solve` beside importing its libraries, and a sweep of 1,000 points beside `solve`."""

import sys
import tempfile

from benchmarks.timing import QDSL, print_table, whole_process

ROUNDS = 9
COMMANDS = {
    "imports": (sys.executable, "-c", "import numpy, lark, typer"),
    "solve": (*QDSL, "solve", "models/shop.q"),
    "sweep": (*QDSL, "sweep", "models/shop.q", "shoppers=1..1000"),
}


def measure(env: dict[str, str]) -> dict[str, float]:
    """The commands take turns, so that a busy spell on the machine slows them alike."""
    rounds = [
        {name: whole_process(command, 1, env).wall for name, command in COMMANDS.items()}
        for _ in range(ROUNDS)
    ]
    return {name: min(times[name] for times in rounds) for name in COMMANDS}


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        # pip compiles what it installs; a checkout may have no bytecode, and may be told to write none.
        times = {
            "bytecode cached": measure({"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}),
            "none written": measure({"PYTHONDONTWRITEBYTECODE": "1"}),
        }
    rows = [
        [
            f"{label}, {setting}",
            1000 * wall[name],
            peer_label,
            1000 * wall[peer],
            wall[name] / wall[peer],
            target,
        ]
        for label, name, peer_label, peer, target in (
            ("`solve models/shop.q`", "solve", "`import numpy, lark, typer`", "imports", 2),
            ("`sweep` of 1,000 points", "sweep", "one `solve`", "solve", 5),
        )
        for setting, wall in times.items()
    ]
    print_table(["command", "ms", "beside", "ms", "ratio", "at most"], rows)


if __name__ == "__main__":
    main()
