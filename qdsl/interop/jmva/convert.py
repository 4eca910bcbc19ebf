"""From a JMVA file to model text."""

from __future__ import annotations

import math
import os
from pathlib import PurePath

from qdsl import limits
from qdsl.errors import ModelError, located
from qdsl.files.text import FilePath, read_bytes
from qdsl.interop.drafts import Call, Draft, Names, Part, number
from qdsl.interop.jmva.document import Element, parse_document
from qdsl.interop.jmva.network import DISCIPLINES, Network, Station, read_network
from qdsl.interop.jmva.what_if import add_what_ifs
from qdsl.language import compile_model, read_text

_METHODS = {"bard-schweitzer": "schweitzer", "linearizer": "linearizer"}
# Tools that write a load-dependent station round its times, some to six digits.
_ROUNDING = 2e-5
_DESCRIPTION = 20_000  # characters


def import_jmva(path: FilePath) -> str:
    """The text of a model that means what the JMVA file means."""
    return convert_jmva(read_bytes(path, limits.JMVA_BYTES), os.fspath(path))


def convert_jmva(data: bytes, name: str) -> str:
    root = parse_document(data, name)
    network = read_network(root)
    title = "" if name.startswith("<") else PurePath(name).stem
    names = Names()
    words = " ".join(child.text for child in root.children if child.tag == "description")
    cut = len(words) > _DESCRIPTION
    draft = Draft(title, [" ".join(words[:_DESCRIPTION].split()) + " ..." * cut])
    draft.comments.append("Imported from JMVA. Times and rates have no units, as there.")
    draft.nodes = [_node(written, station, names) for written, station in network.stations.items()]
    # In JMVA the largest priority goes first, and here the smallest.
    levels = sorted({each.priority for each in network.classes.values()}, reverse=True)
    ranks = {level: rank for rank, level in enumerate(levels, 1)}
    draft.workloads = [_workload(written, network, draft.nodes, names, ranks) for written in network.classes]
    draft.comments += _remarks(root, network)
    add_what_ifs(root, network, draft, names)
    text = draft.text()
    try:
        compile_model(read_text(text))
    except ModelError as error:
        first = error.diagnostics[0]
        line = f"in the line: {first.span.text.strip()[:70]}" if first.span else ""
        raise located(f"'{name}' cannot be carried over: {first.message}", None, line) from None
    return text


def _node(written: str, station: Station, names: Names) -> Part:
    discipline = DISCIPLINES[station.element.tag]
    node = Part("node" if discipline else "delay", names.claim(written, "station"), written)
    if discipline:
        # Times that depend on the load already say what more servers do.
        by_load = any(len(times) > 1 for name, times in station.times.items() if station.serves(name))
        if station.servers > 1 and not by_load:
            node.settings["servers"] = number(station.servers)
        node.settings["discipline"] = discipline
        if speeds := _speeds(written, station):
            node.settings["speed"] = f"table(jobs, {', '.join(speeds)})"
    return node


def _speeds(written: str, station: Station) -> list[str]:
    """The speed with 1, 2, ... jobs, relative to that with one; empty if it never changes."""
    served = [times for name, times in station.times.items() if station.serves(name)]
    if any(0 in times for times in served):
        raise station.element.error(
            f"station '{written}' has a service time of 0 at some load, but not at all"
        )
    longest = max(served, key=len, default=[1.0])
    for times in served:
        for jobs, time in enumerate(longest):
            if not math.isclose(
                times[min(jobs, len(times) - 1)] / times[0], time / longest[0], rel_tol=_ROUNDING
            ):
                problem = f"load dependence by class, as at station '{written}', cannot be carried over"
                raise station.element.error(problem, "a node has one speed for all its jobs")
    first = longest[0]
    changes = max((jobs for jobs in range(1, len(longest)) if longest[jobs] != longest[jobs - 1]), default=0)
    return [_ratio(first, time) for time in longest[: changes + 1]] if changes else []


def _ratio(above: float, below: float) -> str:
    short = f"{above / below:.6g}"
    return (
        short
        if math.isclose(float(short), above / below, rel_tol=1e-13)
        else f"{number(above)}/{number(below)}"
    )


def _workload(
    written: str, network: Network, nodes: list[Part], names: Names, ranks: dict[float, int]
) -> Part:
    job_class = network.classes[written]
    workload = Part("workload", names.claim(written, "class"), written)
    workload.settings["users" if job_class.closed else "arrivals"] = number(job_class.load)
    if job_class.think:
        workload.settings["think"] = number(job_class.think)
    for node, station in zip(nodes, network.stations.values(), strict=True):
        if station.serves(written):
            workload.visits.append(Call(node, number(station.times[written][0]), station.visits[written]))
    if any(call.node.settings.get("discipline") in ("priority", "preemptive") for call in workload.visits):
        workload.settings["priority"] = str(ranks[job_class.priority])
    return workload


def _remarks(root: Element, network: Network) -> list[str]:
    remarks = []
    for algorithm in root.inside("algParams"):
        if method := _METHODS.get(algorithm.get("name").lower()):
            remarks.append(f"JMVA solved it approximately, as --method {method} does.")
    references = [
        entry
        for each in root.inside("parameters")
        if each.tag == "ReferenceStation"
        for entry in each.children
    ]
    for reference in references:
        name, station = reference.get("name"), network.stations.get(reference.get("refStation"))
        if station and station.visits.get(name, 1) not in (0, 1):
            remarks.append(
                f"JMVA's screens divide the times of {name} by {number(station.visits[name])}, its visits to "
                "its reference station. Here, as in the stored solutions, they are for a whole job."
            )
    return remarks
