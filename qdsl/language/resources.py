"""Nodes and pools: their settings, and the refusal of any that could have no effect."""

import math
from dataclasses import replace
from typing import Any, get_args

from qdsl.ir.model import Discipline, Node, Pool
from qdsl.ir.values import Balance, Value, is_random
from qdsl.language.expect import NEVER, Expect
from qdsl.language.quantity import unscheduled
from qdsl.language.ranges import snapped
from qdsl.language.report import recovering
from qdsl.language.settings import choice, collect_settings
from qdsl.language.syntax import Expression, Setting, Statement
from qdsl.limits import COUNT, GROUP_MEMBERS
from qdsl.units import NUMBER, POWER, SIZE, TIME

NODE_SETTINGS = (
    *("servers", "discipline", "quantum", "concurrency", "queue", "patience"),
    *("speed", "power", "idle_power", "balance", "refresh"),
)
POOL_SETTINGS = ("size", "queue", "patience", "admit", "swap")
_WORDS = {"discipline": get_args(Discipline), "balance": get_args(Balance), "admit": ("fcfs", "first_fit")}
_SHARING = ("ps", "rr")


class Resource:
    """The settings of one node or pool. `build` gives None if any of them is wrong."""

    def __init__(self, expect: Expect, declaration: Statement) -> None:
        self.expect = expect
        self.report = expect.report
        self.declaration = declaration
        self.name = declaration.target.name.text
        self.is_pool = declaration.keyword == "pool"
        self.settings: dict[str, Setting] = {}
        self.values: dict[str, Any] = {}

    def build(self) -> Node | Pool | None:
        failures = self.report.failures
        self._read()
        if self.report.failures > failures:
            return None
        span = self.report.document.span(self.declaration.place)
        if self.is_pool:
            return self._checked_pool(Pool(self.name, **self.values, span=span))
        if self.declaration.keyword == "delay":
            self.values["servers"] = math.inf
        node = Node(self.name, **self.values, span=span)
        return self._checked_node(node) if self.settings else node

    def _read(self) -> None:
        kind = self.declaration.keyword
        if (members := self.declaration.target.member) is not None:
            self.values["members"] = int(self.expect.whole(members, "a group's size", 1, GROUP_MEMBERS))
        for statement in self.declaration.body:
            if isinstance(statement, Statement):
                message = f"'{statement.keyword}' cannot stand in a {kind}"
                self.report.error(message, statement.place, "steps belong in a workload")
        allowed = POOL_SETTINGS if self.is_pool else NODE_SETTINGS
        self.settings = collect_settings(self.report, self.declaration.body, allowed, f"a {kind}")
        evaluator = self.expect.evaluator
        for name, setting in self.settings.items():
            evaluator.node_setting = "" if self.is_pool else name
            self.values[name] = self._value(name, setting.value)
        evaluator.node_setting = ""
        if self.is_pool and "size" not in self.settings and len(self.settings) == len(self.declaration.body):
            self.report.error(f"pool '{self.name}' needs a size", self.declaration.place, "add { size = 8 }")

    @recovering(None)
    def _value(self, name: str, written: Expression) -> Any:
        expect, what = self.expect, f"'{name}'"
        match name:
            case "servers":
                servers = expect.constant(written, NUMBER, what, positive=True, may_be_infinite=True)
                if COUNT < servers < math.inf:
                    raise self.report.error(f"'servers' can be at most {COUNT:,}", written.place, "or inf")
                return snapped(servers)
            case "size":
                return self._size(written)
            case "discipline" | "balance" | "admit":
                return choice(self.report, written, what, _WORDS[name])
            case "quantum" | "refresh":
                return expect.constant(written, TIME, what, positive=name == "quantum")
            case "concurrency" | "queue":
                return expect.whole(written, what, int(name == "concurrency"), may_be_infinite=True)
            case "patience":
                patience = expect.patience(written)
                return None if patience == NEVER else patience
            case "speed":
                from qdsl.language.speeds import read_speed

                return read_speed(expect, written)
            case "power":
                return self._power(written)
            case "idle_power":
                return expect.constant(written, POWER, what)
        return expect.switch(written, what)

    def _size(self, written: Expression) -> float:
        quantity = self.expect.quantity(written, None, "'size'")
        if quantity.dimension not in (NUMBER, SIZE, POWER):
            raise self.report.error("a pool's size is a plain number, or a size such as 4 GB", written.place)
        self.values["dimension"] = quantity.dimension
        size = self.expect.constant(
            written, quantity.dimension, "'size'", positive=True, may_be_infinite=True
        )
        return snapped(size)

    def _power(self, written: Expression) -> Value:
        power = unscheduled(self.report, self.expect.quantity(written, POWER, "'power'"), written.place)
        if is_random(power):
            raise self.report.error("'power' cannot be random", written.place, "it may use a random 'speed'")
        self.expect.check_size(power, written.place, "'power'")
        return power

    def _refuse(self, names: tuple[str, ...], reason: str, hint: str = "remove it") -> None:
        for name in names:
            if name in self.settings:
                self.report.error(f"'{name}' has no effect {reason}", self.settings[name].name.place, hint)

    def params_in(self, name: str) -> list[str]:
        return self.expect.evaluator.params_in(self.settings[name].value) if name in self.settings else []

    def _is_literal(self, name: str) -> bool:
        """A param may pass through a value that switches a feature off. Only a literal does so for good."""
        return not self.params_in(name)

    def _checked_pool(self, pool: Pool) -> Pool:
        if pool.size == math.inf:
            if self._is_literal("size"):
                self._refuse(POOL_SETTINGS[1:], "in a pool of infinite size")
            return Pool(pool.name, pool.size, pool.members, dimension=pool.dimension, span=pool.span)
        if pool.queue == 0 and self._is_literal("queue"):
            self._refuse(("patience",), "with 'queue = 0', since no job waits")
        return replace(pool, patience=None) if pool.queue == 0 else pool

    def _checked_node(self, node: Node) -> Node:
        if self.declaration.keyword == "delay":
            self._refuse(
                ("servers",), "on a delay, which has a server for every job", "declare it with 'node'"
            )
        if node.members is None:
            self._refuse(("balance", "refresh"), "on a single node", f"a group is declared as {self.name}[4]")
        if node.servers == math.inf and node.idle_power:
            place = self.settings["idle_power"].name.place
            self.report.error("'idle_power' needs a finite number of servers", place, "remove it")
        if node.servers == math.inf and not (node.discipline in _SHARING and node.concurrency < math.inf):
            if self._is_literal("servers") and self._is_literal("concurrency"):
                self._refuse(NODE_SETTINGS[1:6], "with infinitely many servers, since no job waits")
            node = replace(
                node, discipline="fcfs", quantum=None, concurrency=math.inf, queue=math.inf, patience=None
            )
        else:
            self._check_discipline(node)
        if node.queue == 0:
            if self._is_literal("queue"):
                self._refuse(("patience",), "with 'queue = 0', since no job waits")
            node = replace(node, patience=None)
        if "speed" in self.settings or "power" in self.settings:
            from qdsl.language.speeds import check_speed_and_power

            check_speed_and_power(self.report, node, self.settings)
        return replace(node, balance="random", refresh=0.0) if node.members == 1 else node

    def _check_discipline(self, node: Node) -> None:
        under = f"under '{node.discipline}'"
        if node.discipline != "rr":
            self._refuse(("quantum",), under, "it is the time slice of 'discipline = rr'")
        elif node.quantum is None:
            self.report.error("'rr' needs a 'quantum'", self.settings["discipline"].place, "or use 'ps'")
        if node.discipline not in _SHARING:
            self._refuse(("concurrency",), under, "it needs 'discipline = ps' or 'rr'; or set 'servers'")
        elif node.concurrency == math.inf:
            bounded = {"queue": node.queue < math.inf, "patience": node.patience is not None}
            idle = tuple(name for name in bounded if bounded[name] or "concurrency" not in self.settings)
            self._refuse(idle, f"{under}, where no job waits", "set a finite 'concurrency'")
        if node.discipline == "lcfs":
            self._refuse(("queue", "patience"), f"{under}, where every arrival starts at once")
