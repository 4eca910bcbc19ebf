"""`qdsl sweep`."""

from typing import Annotated

from typer import Argument

from qdsl.cli import terminal
from qdsl.cli.flags import Method, ModelFlags, Show, Simulate, SimulationFlags, assignments, text_option
from qdsl.cli.progress import progress_bar


def command(
    source: ModelFlags,
    values: Annotated[list[str], Argument(metavar="NAME=VALUES", help="1,2,4 or 1..100 or 10/s..90/s:10/s.")],
    show: Show = None,
    csv: Annotated[
        str | None, text_option("--csv", "FILE", "Write the points as CSV; - prints them.")
    ] = None,
    plot: Annotated[str | None, text_option("--plot", "FILE", "Draw the points as .png or .svg.")] = None,
    against: Annotated[
        str | None, text_option("--against", "NAME", "The metric or param to plot against.")
    ] = None,
    method: Method = None,
    simulate: Simulate = False,
    *,
    run: SimulationFlags,
) -> int:
    """Answer a model at each value of one or more params."""
    from io import StringIO

    from qdsl.errors import UsageError
    from qdsl.output.sweep_table import sweep_blocks, write_csv
    from qdsl.output.sweep_view import run_sweep

    if csv == "-" and source.json:
        raise UsageError("--csv - and --json cannot both go to standard output")
    axes = assignments(values, "a sweep takes NAME=VALUES, such as users=1..100", repeatable=False)
    template = source.template()
    with progress_bar("sweeping", "points") as progress:
        sweep = run_sweep(
            template,
            axes,
            show=show,
            simulate=simulate,
            method=method,
            percentile=source.percentile,
            progress=progress,
            csv=None if csv == "-" else csv,
            plot=plot,
            against=against,
            every_metric=source.json or csv is not None,
            **run.keywords(),
        )
    if source.json:
        terminal.write_json(sweep.to_dict())
    elif csv == "-":
        text = StringIO()
        write_csv(sweep, text)
        terminal.write(text.getvalue())
    else:
        terminal.write_blocks(sweep_blocks(sweep))
    return terminal.run_status(sweep.status)
