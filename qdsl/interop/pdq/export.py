"""A circuit as model text that gives the same numbers."""

from __future__ import annotations

import math

from qdsl.interop.drafts import Call, Draft, Part, number
from qdsl.interop.pdq.circuit import Circuit, Node
from qdsl.interop.pdq.constants import LCFS, PSHR, TRANS
from qdsl.interop.pdq.solution import check_whole_populations


def model_text(circuit: Circuit, approximate: bool) -> str:
    circuit.check_complete()
    check_whole_populations(circuit, "a model's text")
    draft = Draft(
        circuit.title, [circuit.comment, f"From a PDQ script. The unit of time is {circuit.time_unit}."]
    )
    nodes = {node: _node(circuit, node) for node in circuit.nodes}
    draft.nodes = list(nodes.values())
    if any(part.settings.get("discipline") == "ps" and node.sched != PSHR for node, part in nodes.items()):
        draft.comments.append(
            "PDQ solves every queue as if it were ps, so ps stands where that could matter."
        )
    if approximate:
        draft.comments.append("For the numbers of APPROX, solve with --method schweitzer.")
    for stream in circuit.streams:
        settings = (
            {"arrivals": number(stream.load)} if stream.kind == TRANS else {"users": str(round(stream.load))}
        )
        if stream.think:
            settings["think"] = number(stream.think)
        visits = [
            Call(nodes[node], number(each.service), each.visits) for node, each in circuit.route(stream)
        ]
        draft.workloads.append(Part("workload", stream.legal, stream.name, settings, visits))
    return draft.text()


def _node(circuit: Circuit, node: Node) -> Part:
    if node.servers == math.inf:
        return Part("delay", node.legal, node.name)
    settings = {"servers": number(node.servers)} if node.servers > 1 else {}
    demands = [circuit.demand(node, stream) for stream in circuit.streams]
    # A user who never thinks would take an lcfs server back at once; sharing has PDQ's numbers there too.
    if node.sched == LCFS and all(stream.kind == TRANS or stream.think for stream in circuit.streams):
        settings["discipline"] = "lcfs"
    elif (
        node.sched in (PSHR, LCFS) or len({number(demand.service) for demand in demands if demand.total}) > 1
    ):
        settings["discipline"] = "ps"
    return Part("node", node.legal, node.name, settings)
