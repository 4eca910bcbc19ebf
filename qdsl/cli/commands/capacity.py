"""`qdsl capacity`."""

from qdsl.answers.arguments import read_percentiles
from qdsl.cli import terminal
from qdsl.cli.flags import Method, ModelFlags, Simulate, SimulationFlags
from qdsl.cli.progress import progress_bar


def command(
    source: ModelFlags, run: SimulationFlags, method: Method = None, simulate: Simulate = False
) -> int:
    """Find the highest rate that each workload can keep up.

    Where theory has no answer, the model is simulated at saturation.
    """
    read_percentiles(source.percentile)
    model = source.load()
    with progress_bar() as progress:
        result = model.capacity(method=method, simulate=simulate, progress=progress, **run.keywords())
    terminal.show_result(result, source.json)
    return terminal.run_status(result.status)
