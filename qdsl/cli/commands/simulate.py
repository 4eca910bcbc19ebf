"""`qdsl simulate`."""

from qdsl.cli import terminal
from qdsl.cli.flags import ModelFlags, SimulationFlags
from qdsl.cli.progress import progress_bar


def command(source: ModelFlags, run: SimulationFlags) -> int:
    """Answer a model by simulation, with 95% intervals."""
    model = source.load()
    with progress_bar() as progress:
        result = model.simulate(percentile=source.percentile, progress=progress, **run.keywords())
    return terminal.show_result(result, source.json)
