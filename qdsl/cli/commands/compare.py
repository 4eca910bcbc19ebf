"""`qdsl compare`."""

from qdsl.cli import terminal
from qdsl.cli.flags import Method, ModelFlags, Show, SimulationFlags
from qdsl.cli.progress import progress_bar


def command(source: ModelFlags, show: Show = None, method: Method = None, *, run: SimulationFlags) -> int:
    """Set each method that fits beside a simulation."""
    from qdsl.output.comparison_view import comparison_blocks

    model = source.load()
    with progress_bar() as progress:
        comparison = model.compare(
            method=method, show=show, percentile=source.percentile, progress=progress, **run.keywords()
        )
    if source.json:
        terminal.write_json(comparison.to_dict())
    else:
        terminal.write_blocks(comparison_blocks(comparison))
    terminal.show_warnings(comparison.simulation.warnings)
    return terminal.run_status(comparison.simulation.status)
