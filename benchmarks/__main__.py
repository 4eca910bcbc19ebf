"""Run every benchmark, or the named ones: `python -m benchmarks [--list] [NAME ...]`."""

import argparse
import ast
import subprocess
import sys
from pathlib import Path

from benchmarks.timing import ROOT


def find_benchmarks() -> dict[str, str]:
    """The modules that define `main`, with the first line of their docstrings. None is imported."""
    found = {}
    for path in sorted(Path(__file__).parent.glob("[!_]*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        if any(isinstance(node, ast.FunctionDef) and node.name == "main" for node in tree.body):
            found[path.stem] = (ast.get_docstring(tree) or "").partition("\n")[0]
    return found


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--list", action="store_true", help="name the benchmarks and stop")
    arguments = parser.parse_args()
    benchmarks = find_benchmarks()
    if unknown := [name for name in arguments.names if name not in benchmarks]:
        parser.error(f"no benchmark is named {unknown[0]}; choose from {', '.join(benchmarks)}")
    failed = []
    for name in arguments.names or benchmarks:
        if arguments.list:
            print(f"{name:24} {benchmarks[name]}")
            continue
        print(f"## {name}\n\n{benchmarks[name]}\n", flush=True)
        # A process each, so that one's imports and caches cannot flatter the next.
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], cwd=ROOT, check=False).returncode:
            failed.append(name)
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
