"""The `qdsl` command: it reads flags, calls the API and prints."""

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit status."""
    try:
        from qdsl.cli.app import run

        return run(arguments)
    except KeyboardInterrupt:
        return 130
