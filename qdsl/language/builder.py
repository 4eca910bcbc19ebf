"""Builds the syntax tree as the parser reduces: one method for each rule of the grammar."""

import math
from typing import Any

from lark import Token, Transformer

from qdsl.language.syntax import (
    Argument,
    Block,
    Call,
    Expression,
    Formula,
    Name,
    Number,
    Place,
    Reference,
    Setting,
    Statement,
    String,
)
from qdsl.limits import NESTING

_CONSTANTS = {"INF": math.inf, "TRUE": 1.0, "FALSE": 0.0}
_TYPOGRAPHIC = {"\u2212": "-", "\u2013": "-", "\u00d7": "*", "\u2264": "<=", "\u2265": ">=", "\u2260": "!="}


class TooDeep(Exception):
    """Nesting passes the limit at this place."""

    def __init__(self, place: Place) -> None:
        self.place = place


def token_place(token: Token) -> Place:
    return token.start_pos or 0, token.end_pos or 0


def _spanning(*parts: Any) -> Place:
    """The place from the first part to the last one that is there."""
    last = next(part for part in reversed(parts) if part is not None)
    start = token_place(parts[0]) if isinstance(parts[0], Token) else parts[0].place
    end = token_place(last) if isinstance(last, Token) else last.place
    return start[0], end[1]


def _formula(place: Place, operators: list[Token], operands: list[Expression]) -> Formula:
    depth = 1 + max(operand.depth if isinstance(operand, Formula) else 0 for operand in operands)
    if depth > NESTING:
        raise TooDeep(place)
    spelled = tuple(_TYPOGRAPHIC.get(operator, operator.lower()) for operator in operators)
    return Formula(place, spelled, tuple(operands), depth)


def _named(name: Name) -> Reference:
    return Reference(name.place, name)


class Builder(Transformer[Token, Any]):
    def block(self, statements: list[Any]) -> Block:
        return tuple(statements)

    model = arguments = names = arm = block

    def value(self, parts: list[Any]) -> Any:
        return parts[0]

    def title(self, parts: list[Any]) -> Statement:
        return Statement(_spanning(*parts), "model", value=parts[1])

    def param(self, parts: list[Any]) -> Statement:
        return Statement(_spanning(*parts), "param", _named(parts[0]), parts[1])

    def require(self, parts: list[Any]) -> Statement:
        return Statement(parts[0].place, "require", value=parts[0])

    def part(self, parts: list[Any]) -> Statement:
        keyword, subject, *body = parts
        return Statement(subject.place, keyword.type.lower(), subject, body=body[0] if body else ())

    bare_part = part

    def routine(self, parts: list[Any]) -> Statement:
        name, names, *body, brace = parts
        head = Call(name.place, name, tuple(Argument(_named(each)) for each in names or ()))
        return Statement(_spanning(name, brace), "steps", _named(name), head, tuple(body))

    def setting(self, parts: list[Any]) -> Setting:
        return Setting(_spanning(*parts), *parts)

    def option(self, parts: list[Any]) -> Setting:
        name = Name(token_place(parts[0]), parts[0].type.lower())
        return Setting(_spanning(*parts), name, parts[1] if parts[1:] else Number(name.place, 1.0))

    def section(self, parts: list[Any]) -> Statement:
        keyword, name, body = parts
        return Statement(_spanning(keyword, name), keyword.type.lower(), name and _named(name), body=body)

    def visit(self, parts: list[Any]) -> Statement:
        keyword, subject, time, *options = parts
        return Statement(_spanning(*parts), keyword.type.lower(), subject, time, options=tuple(options))

    fork = visit

    def wait(self, parts: list[Any]) -> Statement:
        return Statement(_spanning(*parts), "wait", value=parts[1])

    def parallel(self, parts: list[Any]) -> Statement:
        *head, body = parts
        return Statement(_spanning(*head), "parallel", body=body, options=tuple(head[1:]))

    def let(self, parts: list[Any]) -> Statement:
        return Statement(_spanning(*parts), parts[0].type.lower(), _named(parts[1]), parts[2])

    next = let

    def do(self, parts: list[Any]) -> Statement:
        keyword, name, arguments = parts
        return Statement(
            _spanning(keyword, name), "do", _named(name), Call(name.place, name, arguments or ())
        )

    def repeat(self, parts: list[Any]) -> Statement:
        return Statement(_spanning(*parts[:2]), "repeat", value=parts[1], body=parts[2])

    def route(self, parts: list[Any]) -> Statement:
        return Statement(token_place(parts[0]), "route", body=parts[1])

    def hold(self, parts: list[Any]) -> Statement:
        keyword, amount, pool, body = parts
        return Statement(_spanning(keyword, pool), "hold", pool, amount, body)

    def cases(self, parts: list[Any]) -> Statement:
        keyword, *arms, otherwise = parts
        cases = tuple(arm for arm in arms if not isinstance(arm, Token))
        return Statement(token_place(keyword), keyword.type.lower(), body=otherwise or (), arms=cases)

    def expression(self, parts: list[Any]) -> Formula:
        return _formula(_spanning(*parts), parts[1::2], parts[::2])

    conjunction = comparison = sum = product = power = expression

    def prefix(self, parts: list[Any]) -> Formula:
        return _formula(_spanning(*parts), parts[:1], parts[1:])

    def group(self, parts: list[Any]) -> Any:
        return parts[1]._replace(place=_spanning(*parts))

    def constant(self, parts: list[Any]) -> Number:
        return Number(token_place(parts[0]), _CONSTANTS[parts[0].type])

    def number(self, parts: list[Any]) -> Number:
        digits = parts[0]
        value = float(digits[:-1]) / 100 if digits.endswith("%") else float(digits)
        # Only `inf` is infinite: 1e999 stays finite, to be refused for its size.
        return Number(_spanning(*parts), min(value, 1e200), *parts[1:])

    def string(self, parts: list[Any]) -> String:
        return String(token_place(parts[0]), parts[0][1:-1])

    def reference(self, parts: list[Any]) -> Reference:
        name, member, _, *path = parts
        return Reference(_spanning(*parts), name, member, "".join(path))

    def call(self, parts: list[Any]) -> Call:
        return Call(_spanning(*parts), parts[0], parts[1] or ())

    def argument(self, parts: list[Any]) -> Argument:
        return Argument(parts[0])

    def named(self, parts: list[Any]) -> Argument:
        return Argument(parts[1], label=parts[0])

    def keyed(self, parts: list[Any]) -> Argument:
        return Argument(parts[1], key=parts[0])

    def name(self, parts: list[Any]) -> Name:
        return Name(token_place(parts[0]), str(parts[0]))
