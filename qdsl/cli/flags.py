"""The flags that several commands share, each declared once."""

from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from qdsl.api import Model
from qdsl.cli import terminal
from qdsl.errors import UsageError
from qdsl.files.text import STANDARD_INPUT, decode, read_standard_input
from qdsl.language import Syntax, read_file, read_text
from qdsl.limits import MODEL_BYTES
from qdsl.studies.template import Template


def text_option(flag: str, metavar: str, help: str) -> Any:
    return Option(flag, metavar=metavar, help=help, show_default=False)


Method = Annotated[str | None, text_option("--method", "NAME", "Force an analytic method, such as mva.")]
Simulate = Annotated[bool, Option("--simulate", help="Simulate instead of solving.")]
Show = Annotated[list[str] | None, text_option("--show", "METRIC", "A metric to show. Repeatable.")]


class ModelFlags(NamedTuple):
    file: Annotated[
        str, Argument(metavar="FILE", help="A model, or - for standard input.", show_default=False)
    ]
    settings: Annotated[
        list[str] | None, text_option("--set", "NAME=VALUE", "Change a param. Repeatable.")
    ] = None
    percentile: Annotated[
        list[str] | None, text_option("--percentile", "P", "Add a percentile, such as 99.9.")
    ] = None
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False

    def template(self) -> Template:
        """Read the model, and print what the compiler has to say about it."""
        settings = assignments(self.settings or (), "--set takes NAME=VALUE, such as rate=10/s")
        template = Template.of(_read_standard_input() if self.file == "-" else read_file(self.file), settings)
        terminal.show_diagnostics(template.model.diagnostics)
        return template

    def load(self) -> Model:
        return Model(self.template())


class SimulationFlags(NamedTuple):
    seed: Annotated[
        str | None, text_option("--seed", "N", "The same seed gives the same output. Default: 1.")
    ] = None
    precision: Annotated[
        str | None, text_option("--precision", "P", "Run until the intervals are this tight. Default: 2%.")
    ] = None
    completions: Annotated[
        str | None, text_option("--completions", "N", "Measure this many jobs in all.")
    ] = None
    time: Annotated[str | None, text_option("--time", "T", "Simulate this long, warm-up included.")] = None
    warmup: Annotated[
        str | None, text_option("--warmup", "T", "Discard this much time. Default: detected.")
    ] = None
    replications: Annotated[
        str | None, text_option("--replications", "R", "Make this many independent runs.")
    ] = None
    workers: Annotated[str | None, text_option("--workers", "N", "Use this many processes.")] = None
    engine: Annotated[
        str | None, text_option("--engine", "NAME", "auto (the default), simpy or compiled.")
    ] = None
    scheduler: Annotated[str | None, text_option("--scheduler", "ADDRESS", "Run on this Dask cluster.")] = (
        None
    )
    log: Annotated[str | None, text_option("--log", "FILE.csv", "Write a row for each job.")] = None
    timeline: Annotated[
        str | None, text_option("--timeline", "FILE.csv", "Write a row for each interval of time.")
    ] = None
    interval: Annotated[
        str | None, text_option("--interval", "T", "The time that a timeline row covers.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value is not None}


def assignments(words: Iterable[str], usage: str, repeatable: bool = True) -> dict[str, str]:
    """Read NAME=TEXT words. Where a name is repeatable, its last value counts."""
    found: dict[str, str] = {}
    for word in words:
        name, _, text = (part.strip() for part in word.partition("="))
        if not name or not text:
            raise UsageError(f"{usage}, not {word!r}")
        if name in found and not repeatable:
            raise UsageError(f"'{name}' is given twice")
        found[name] = text
    return found


def _read_standard_input() -> Syntax:
    return read_text(decode(read_standard_input(MODEL_BYTES), STANDARD_INPUT), STANDARD_INPUT)
