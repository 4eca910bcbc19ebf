"""`qdsl fit`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Argument, Option

from qdsl.cli import terminal
from qdsl.limits import PIPED_SAMPLE_BYTES


def command(
    file: Annotated[
        str, Argument(metavar="FILE.csv", help="Measurements, or - for standard input.", show_default=False)
    ],
    column: Annotated[
        str | None, Option("--column", metavar="NAME", help="The column, if there are several.")
    ] = None,
    kind: Annotated[
        str | None, Option("--kind", metavar="KIND", help="times or arrivals. Default: detected.")
    ] = None,
    unit: Annotated[
        str | None, Option("--unit", metavar="UNIT", help="The unit of bare numbers, such as ms.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> int:
    """Fit a distribution to service times or arrival timestamps."""
    from qdsl.files.tables import open_table
    from qdsl.files.text import STANDARD_INPUT, read_standard_input
    from qdsl.output.fit_view import Fit, fit_blocks
    from qdsl.studies.fit.fitting import fit_measurements
    from qdsl.studies.fit.measurements import from_table

    if file == "-":
        # A table is read more than once, which a pipe does not allow.
        with TemporaryDirectory() as folder:
            copy = Path(folder, "samples.csv")
            copy.write_bytes(read_standard_input(PIPED_SAMPLE_BYTES))
            measured = from_table(open_table(copy, STANDARD_INPUT), column, kind, unit)._replace(verbatim="")
    else:
        measured = from_table(open_table(file), column, kind, unit)
    fit = Fit(**vars(fit_measurements(measured)))
    if json:
        terminal.write_json(fit.to_dict())
    else:
        terminal.write(f"{fit.text}\n\n")  # Never wrapped, so that `head -1` takes it whole.
        terminal.write_blocks(fit_blocks(fit))
    terminal.show_warnings(fit.warnings)
    return 0
