"""The `qdsl` command: it reads flags, calls the API and prints."""

import gc
import sys


def main() -> int:
    """Run the process's command line, and return its exit status."""
    # Imports make many objects and no garbage. Searching them, now and at exit, is a fifth of a `solve`.
    gc.set_threshold(200_000)
    try:
        from qdsl.cli.app import run

        return run(sys.argv[1:])
    except KeyboardInterrupt:
        return 130
    finally:
        gc.freeze()
