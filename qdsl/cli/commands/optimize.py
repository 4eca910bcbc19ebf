"""`qdsl optimize`."""

from typing import Annotated

from typer import Argument

from qdsl.cli import terminal
from qdsl.cli.flags import Method, ModelFlags, Simulate, SimulationFlags, assignments, text_option
from qdsl.cli.progress import progress_bar


def command(
    source: ModelFlags,
    ranges: Annotated[list[str], Argument(metavar="NAME=LOW..HIGH", help="The params to search over.")],
    minimize: Annotated[
        str | None, text_option("--minimize", "EXPRESSION", "Over metrics and params.")
    ] = None,
    maximize: Annotated[
        str | None, text_option("--maximize", "EXPRESSION", "Over metrics and params.")
    ] = None,
    method: Method = None,
    simulate: Simulate = False,
    *,
    run: SimulationFlags,
) -> int:
    """Find the best params that meet every `require`."""
    from qdsl.output.optimum_view import optimum_blocks, run_optimize

    bounds = assignments(ranges, "optimize takes NAME=LOW..HIGH, such as servers=1..64", repeatable=False)
    template = source.template()
    with progress_bar("searching", "points") as progress:
        optimum = run_optimize(
            template,
            bounds,
            minimize=minimize,
            maximize=maximize,
            simulate=simulate,
            method=method,
            percentile=source.percentile,
            progress=progress,
            **run.keywords(),
        )
    if source.json:
        terminal.write_json(optimum.to_dict())
    else:
        terminal.write_blocks(optimum_blocks(optimum))
    terminal.show_warnings(optimum.warnings)
    if optimum.status == "interrupted" or optimum.feasible:
        return terminal.run_status(optimum.status)
    return 1
