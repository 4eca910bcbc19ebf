"""`python -m qdsl` is the `qdsl` command."""

import sys

from qdsl.cli import main

if __name__ == "__main__":
    sys.exit(main())
