"""`qdsl report`."""

from typing import Annotated

from qdsl.cli import terminal
from qdsl.cli.flags import Method, ModelFlags, Simulate, SimulationFlags, text_option
from qdsl.cli.progress import progress_bar
from qdsl.errors import UsageError, printable

Output = Annotated[str | None, text_option("--output", "FILE.html", "The file to write. Required.")]


def command(
    source: ModelFlags,
    run: SimulationFlags,
    output: Output = None,
    method: Method = None,
    simulate: Simulate = False,
) -> int:
    """Write the answer as one HTML page, with a diagram and charts."""
    if output is None:
        raise UsageError("a report needs a file to write: --output FILE.html")
    model = source.load()
    with progress_bar() as progress:
        result = model.report(
            output,
            method=method,
            simulate=simulate,
            percentile=source.percentile,
            progress=progress,
            **run.keywords(),
        )
    status = terminal.show_result(result, source.json)
    terminal.warn(f"{'did not write' if result.status == 'interrupted' else 'wrote'} {printable(output)}")
    return status
