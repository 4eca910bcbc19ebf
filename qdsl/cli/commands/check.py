"""`qdsl check`."""

from qdsl.answers.arguments import read_percentiles
from qdsl.cli import terminal
from qdsl.cli.flags import ModelFlags


def command(source: ModelFlags) -> int:
    """Check a model, and show what its params and times resolved to."""
    from qdsl.output.outline import outline_blocks, outline_json

    read_percentiles(source.percentile)
    model = source.load().ir
    if source.json:
        terminal.write_json(outline_json(model))
    else:
        terminal.write_blocks(outline_blocks(model))
    return 0
