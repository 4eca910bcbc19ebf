"""`qdsl import`."""

import io
import sys
from typing import Annotated

from typer import Argument

from qdsl.cli import terminal
from qdsl.limits import JMVA_BYTES


def command(
    file: Annotated[
        str, Argument(metavar="FILE.jmva", help="A JMVA file, or - for standard input.", show_default=False)
    ],
) -> int:
    """Print a JMVA file as a model."""
    from qdsl.files.text import STANDARD_INPUT, read_standard_input
    from qdsl.interop.jmva import convert_jmva, import_jmva

    if isinstance(sys.stdout, io.TextIOWrapper):
        # The output is a model file, whose names must survive any locale.
        sys.stdout.reconfigure(encoding="utf-8")
    terminal.write(
        convert_jmva(read_standard_input(JMVA_BYTES), STANDARD_INPUT) if file == "-" else import_jmva(file)
    )
    return 0
