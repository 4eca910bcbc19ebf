"""JMVA's what-if analyses, each as a param and the `sweep` command that varies it.

With a class named, a what-if's values are that class's own. With none, they scale every class.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from qdsl.interop.drafts import Draft, Names, Part, number
from qdsl.interop.jmva.document import Element
from qdsl.interop.jmva.network import Network, read_number


class _WhatIf(NamedTuple):
    """`param(name, value)` declares the param, and returns the name that it got."""

    element: Element
    draft: Draft
    param: Callable[[str, str], str]

    def part(self, attribute: str, parts: list[Part]) -> Part:
        written = self.element.get(attribute)
        for part in parts:
            if part.written == written:
                return part
        kind = attribute.removesuffix("Name")
        raise self.element.error(f"the what-if needs a {kind} that it can vary, and '{written}' is none")

    def workloads(self, setting: str) -> list[Part]:
        """The class that is named, or else all that have this setting."""
        having = [workload for workload in self.draft.workloads if setting in workload.settings]
        return having if having and not self.element.get("className") else [self.part("className", having)]


def add_what_ifs(root: Element, network: Network, draft: Draft, names: Names) -> None:
    sweeps = []

    def declare(values: list[float], wanted: str, value: str) -> str:
        name = names.claim(wanted, "param")
        draft.params[name] = value
        sweeps.append(f"{name}={_values(values)}")
        return name

    for element in root.children:
        if element.tag != "whatIf" or not element.get("values"):
            continue
        kind = element.get("type")
        if kind not in _KINDS:
            raise element.error(f"a what-if of the type '{kind}' cannot be carried over")
        if sweeps:
            raise element.error(
                "a second what-if cannot be carried over", "sweep more params from the command line"
            )
        station = network.stations.get(element.get("stationName"))
        if (
            station
            and any(len(times) > 1 for times in station.times.values())
            and kind == "Number of Servers"
        ):
            raise element.error("a what-if on the servers of a load-dependent station cannot be carried over")
        written = element.get("values").rstrip(";").split(";")
        values = [read_number(text, element, "a value of the what-if") for text in written]
        _KINDS[kind](_WhatIf(element, draft, partial(declare, values)))
    if sweeps:
        file = re.sub(r"[^\w-]+", "_", draft.title).strip("-") or "model"
        draft.comments.append(f"To run its what-if, save this as {file}.q:")
        draft.commands.append(f"qdsl sweep {file}.q {sweeps[0]}")


def _load(setting: str, what_if: _WhatIf) -> None:
    workloads = what_if.workloads(setting)
    if what_if.element.get("className"):
        (workload,) = workloads
        workload.settings[setting] = what_if.param(f"{workload.name}_{setting}", workload.settings[setting])
        return
    scale = what_if.param("scale", "1")
    for workload in workloads:
        scaled = f"{workload.settings[setting]} * {scale}"
        workload.settings[setting] = _rounded(scaled) if setting == "users" else scaled


def _mix(what_if: _WhatIf) -> None:
    closed = [workload for workload in what_if.draft.workloads if "users" in workload.settings]
    first = what_if.part("className", closed)
    total = sum(float(workload.settings["users"]) for workload in closed)
    if len(closed) != 2 or not total:
        raise what_if.element.error("a what-if on the population mix needs two closed classes")
    share = what_if.param(f"{first.name}_share", f"{first.settings['users']} / {number(total)}")
    users = _rounded(f"{number(total)} * {share}")
    for workload in closed:
        workload.settings["users"] = users if workload is first else f"{number(total)} - {users}"


def _demands(what_if: _WhatIf) -> None:
    node = what_if.part("stationName", what_if.draft.nodes)
    named = bool(what_if.element.get("className"))
    workloads = [what_if.part("className", what_if.draft.workloads)] if named else what_if.draft.workloads
    calls = [call for workload in workloads for call in workload.visits if call.node is node]
    if not calls:
        raise what_if.element.error(
            f"the what-if varies a demand at '{node.written}' that is 0", "give it a value"
        )
    if named:
        (call,) = calls
        demand = what_if.param(f"{node.name}_demand", number(float(call.time) * call.times))
        call.time = demand if call.times == 1 else f"{demand} / {number(call.times)}"
        return
    scale = what_if.param(f"{node.name}_scale", "1")
    for call in calls:
        call.time = f"{call.time} * {scale}"


def _servers(what_if: _WhatIf) -> None:
    node = what_if.part("stationName", [node for node in what_if.draft.nodes if node.keyword == "node"])
    servers = what_if.param(f"{node.name}_servers", node.settings.pop("servers", "1"))
    node.settings = {"servers": servers, **node.settings}


_KINDS: dict[str, Callable[[_WhatIf], None]] = {
    "Arrival Rates": partial(_load, "arrivals"),
    "Customer Numbers": partial(_load, "users"),
    "Population Mix": _mix,
    "Service Demands": _demands,
    "Number of Servers": _servers,
}


def _rounded(expression: str) -> str:
    return f"floor({expression} + 0.5)"


def _values(values: list[float]) -> str:
    """A range where the values are evenly spaced by a short step, and else a list."""
    low, high = values[0], values[-1]
    step = float(f"{(high - low) / max(1, len(values) - 1):.4g}")
    even = all(math.isclose(value, low + index * step, rel_tol=1e-12) for index, value in enumerate(values))
    if len(values) > 3 and step > 0 and even:
        return f"{low:.12g}..{high:.12g}" + ("" if step == 1 and low.is_integer() else f":{step:g}")
    return ",".join(f"{value:.12g}" for value in values)
