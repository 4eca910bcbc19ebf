"""`qdsl solve`."""

from typing import Annotated

from typer import Option

from qdsl.cli import terminal
from qdsl.cli.flags import Method, ModelFlags


def command(
    source: ModelFlags,
    method: Method = None,
    explain: Annotated[bool, Option("--explain", help="Say why each better method did not fit.")] = False,
) -> int:
    """Answer a model by queueing theory."""
    result = source.load().solve(method=method, percentile=source.percentile)
    return terminal.show_result(result, source.json, explain)
