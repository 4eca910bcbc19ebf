"""The table of commands, and the one place where errors become messages and exit statuses."""

import inspect
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import qdsl
from qdsl.cli import terminal
from qdsl.errors import QdslError

# Each name's module in `commands`. Only the one that is asked for is imported.
COMMANDS = {
    "check": "check",
    "solve": "solve",
    "simulate": "simulate",
    "capacity": "capacity",
    "compare": "compare",
    "sweep": "sweep",
    "optimize": "optimize",
    "report": "report",
    "import": "import_jmva",
    "fit": "fit",
}
_HELP = {"help_option_names": ["-h", "--help"], "max_content_width": 80}


def run(words: Sequence[str]) -> int:
    """Run a command line, less the program's name, and return its exit status."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    named = words[:1] if words and words[0] in COMMANDS else []
    if not named:
        app.callback(context_settings=_HELP)(_before_any_command)
    for name in named or COMMANDS:
        module = import_module(f"qdsl.cli.commands.{COMMANDS[name]}")
        app.command(name, cls=_TextCommand, context_settings=_HELP)(_as_typer_function(module.command))
    try:
        app(list(words[len(named) :]) if words else ["--help"], prog_name=" ".join(["qdsl", *named]))
    except SystemExit as end:
        return int(end.code or 0)
    return 0


def _show_version(asked: bool) -> None:
    if asked:
        terminal.write(f"qdsl {qdsl.__version__}")
        raise typer.Exit


def _before_any_command(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Solve and simulate performance models.

    Start with `qdsl solve FILE`. `qdsl COMMAND --help` lists a command's flags.
    """


class _TextCommand(TyperCommand):
    """A command whose values are all text or switches, and so need no conversion.

    Typer converts through Pydantic, whose import takes longer than reading and solving most models.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, extra, _ = self.make_parser(ctx).parse_args(list(args))
        given = {
            name: value
            for name, value in values.items()
            if value and isinstance(value, str | list | tuple | bool)
        }
        names = {param.name for param in self.params}
        missing = any(param.required and param.name not in given for param in self.params)
        if extra or missing or given.keys() - names or "" in args:
            return super().parse_args(ctx, args)
        ctx.params.update(given)
        return []


def _as_typer_function(command: Callable[..., int]) -> Callable[..., None]:
    """Spread each group of flags into its fields, so that a flag is declared once for all commands."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        if hasattr(parameter.annotation, "_fields"):
            groups[parameter.name] = parameter.annotation
            flat += inspect.signature(parameter.annotation).parameters.values()
        else:
            flat.append(parameter)

    def call(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field: values.pop(field) for field in group._fields})
        raise typer.Exit(_exit_status(command, values))

    call.__doc__ = command.__doc__
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    call.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    return call


def _exit_status(command: Callable[..., int], values: dict[str, Any]) -> int:
    try:
        return command(**values)
    except QdslError as error:
        terminal.show_error(error)
        return error.exit_code
    except BrokenPipeError:  # the reader of a --log or --csv pipe has gone, so the work was cut short
        return 141
    except MemoryError:
        terminal.warn("error: there is not enough memory for this model")
        return 2
    except KeyboardInterrupt:
        terminal.warn("interrupted before there was anything to show")
        return 130
