"""Calls: the functions, `pick`, and the way to distributions and schedules."""

import re
from collections.abc import Sequence
from typing import get_args

from qdsl.ir.naming import did_you_mean, listed
from qdsl.ir.values import Balance, Pick
from qdsl.language.arguments import bind_arguments
from qdsl.language.distributions import DISTRIBUTIONS, distribution
from qdsl.language.evaluate import Evaluator
from qdsl.language.quantity import Quantity, operate
from qdsl.language.settings import choice
from qdsl.language.syntax import Call, Reference
from qdsl.units import NUMBER

_OF_ONE = ("sqrt", "log", "exp", "floor", "ceil")
_OF_MANY = ("min", "max", "table")
_OTHER_NAMES = {
    "constant": "fixed",
    "const": "fixed",
    "deterministic": "fixed",
    "expo": "exponential",
    "ln": "log",
}


def evaluate_call(evaluator: Evaluator, call: Call) -> Quantity:
    report, name = evaluator.report, call.name.text.lower()
    if name in DISTRIBUTIONS:
        return distribution(evaluator, name, call)
    if name == "schedule":
        from qdsl.language.schedules import schedule

        return schedule(evaluator, call)
    if name == "pick":
        return _pick(evaluator, call)
    if name in _OF_ONE:
        return _function(evaluator, name, call, evaluator.each(bind_arguments(report, call, ("x",))))
    if name in _OF_MANY:
        if len(call.arguments) < 2 or any(each.label or each.key for each in call.arguments):
            raise report.error(f"'{name}' takes two or more values, with commas between them", call.place)
        _warn_of_decimal_commas(evaluator, call)
        return _function(evaluator, name, call, evaluator.each([each.value for each in call.arguments]))
    known = [*_OF_ONE, *_OF_MANY, *DISTRIBUTIONS, "schedule", "pick"]
    hint = (
        did_you_mean(_OTHER_NAMES.get(name, name), known)
        or f"the distributions are {listed(DISTRIBUTIONS, 'and')}"
    )
    raise report.error(f"no function or distribution is named '{call.name.text}'", call.name.place, hint)


def _function(evaluator: Evaluator, name: str, call: Call, operands: Sequence[Quantity]) -> Quantity:
    if name == "exp" and operands[0].dimension != NUMBER and not operands[0].free:
        hint = "for the distribution, write exponential(...)"
        raise evaluator.report.error("'exp' takes a number with no unit", call.place, hint)
    return operate(evaluator.report, name, operands, call.place)


def _warn_of_decimal_commas(evaluator: Evaluator, call: Call) -> None:
    """`table(n, 1,5, 2)` is valid, but its spacing says that 1,5 is meant as one number."""
    text = evaluator.report.document.written(call.place)
    if ", " in text and (tight := re.search(r"(?<![\w.])([0-9]+),([0-9]+)(?![.0-9])", text)):
        hint = f"write {tight[1]}.{tight[2]} for a decimal, or put a space after the comma"
        evaluator.report.warn(f"the comma makes two values of {tight[0]}", call.place, hint)


def _pick(evaluator: Evaluator, call: Call) -> Quantity:
    report = evaluator.report
    if evaluator.job is None:
        raise report.error("'pick' can stand only in a step", call.place, "write let host = pick(GROUP)")
    group, *named = bind_arguments(report, call, ("group", "policy")[: max(1, len(call.arguments))])
    if not isinstance(group, Reference) or group.member or group.path:
        raise report.error("'pick' takes the name of a group of nodes", group.place)
    name = evaluator.declared.find(
        group.name, "node", "pick from a group of nodes, and index the pool with that"
    )
    if evaluator.declared.meanings[name].target.member is None:
        raise report.error(f"'{name}' is one node, not a group", group.place, f"declare it as {name}[4]")
    policy = choice(report, named[0], "a policy", get_args(Balance)) if named else None
    evaluator.picks.add((name, policy))
    return Quantity(Pick(name, policy), NUMBER, call.place, plain=False)
