"""Matches the arguments of a call, by position or by name, with what it takes."""

import re
from collections.abc import Sequence

from qdsl.ir.naming import did_you_mean, match_name
from qdsl.language.report import Report
from qdsl.language.syntax import Call, Expression


def bind_arguments(report: Report, call: Call, names: Sequence[str]) -> list[Expression]:
    """The argument for each of the names, in their order."""
    usage = f"write {call.name.text}({', '.join(names)})"
    bound: dict[str, Expression] = {}
    if len(call.arguments) > len(names):
        count = {0: "no values", 1: "one value"}.get(len(names), f"{len(names)} values")
        message = f"'{call.name.text}' takes {count}, not {len(call.arguments)}"
        raise report.error(message, call.place, comma_hint(report, call) or usage)
    for position, (value, label, key) in enumerate(call.arguments):
        if key is not None:
            raise report.error(
                f"'{call.name.text}' takes no ':'", key.place, f"{usage}; name a value with '='"
            )
        name = names[position] if label is None else match_name(label.text, names)
        if name is None:
            assert label is not None
            hint = did_you_mean(label.text, names) or usage
            raise report.error(f"'{call.name.text}' takes no '{label.text}'", label.place, hint)
        if name in bound:
            raise report.error(f"'{name}' is given twice", value.place, usage)
        bound[name] = value
    for name in names:
        if name not in bound:
            raise report.error(f"'{call.name.text}' needs its '{name}'", call.place, usage)
    return [bound[name] for name in names]


def comma_hint(report: Report, call: Call) -> str:
    """A hint if a decimal comma may have split a number in two."""
    tight = re.search(r"([0-9]+),([0-9]+)", report.document.written(call.place))
    return f"a comma separates values: for a decimal, write {tight[1]}.{tight[2]}" if tight else ""
