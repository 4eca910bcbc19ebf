"""The capacity of an open network that loses jobs: the most that it completes at any rate of arrivals.

More arrivals need not mean more completions, since work is wasted on jobs that are lost later, and a
node may slow down when it is crowded. So the rates are searched, on a ladder and then around the best rung.
Approximate losses can be far off under overload, so the search takes only exact ones.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from qdsl.analytic.headroom import Headroom, headroom
from qdsl.analytic.open.network import network_misfit, solve_network
from qdsl.analytic.passage import Walk
from qdsl.analytic.structure import Structure
from qdsl.errors import NoMethodError, OverloadError
from qdsl.ir.scaling import at_scale

_LADDER = [2.0**power for power in range(-3, 11)]
_REFINEMENTS = 8


def best_throughputs(structure: Structure) -> dict[str, tuple[float, Headroom]]:
    if reason := network_misfit(structure):
        raise NoMethodError(f"only simulation can tell the capacity of a network that loses jobs: {reason}")
    model = structure.model
    loads = [
        sum(call.chain.rate * call.count * call.mean for call in each.calls) / each.copies / each.servers
        for each in structure.stations
    ]
    start = (
        1 / max(loads)
        if any(loads)
        else headroom(
            structure, [c.chain.rate * c.count for c in structure.calls], [0.0] * len(structure.calls)
        ).scale
    )
    start = start if 0 < start < math.inf else 1.0

    @cache
    def completions(scale: float) -> dict[str, float]:
        """Each workload's throughput; none where the network cannot keep up, or is too close to tell."""
        scaled = Structure(at_scale(model, scale))
        try:
            outcomes = solve_network(scaled).outcomes
        except (OverloadError, NoMethodError):
            return {}
        if doubtful := [
            call for call in scaled.calls if call.station.sheds and not outcomes[call.index].exact
        ]:
            place = doubtful[0].station.label
            raise NoMethodError(f"only simulation can tell how many jobs {place} loses under overload")
        done = dict.fromkeys(model.workload_named, 0.0)
        for chain, passage in zip(scaled.chains, Walk(scaled, outcomes).passages, strict=True):
            done[chain.workload.name] += chain.rate * passage.done
        return done

    found = {}
    for name in model.workload_named:
        scales = [start * rung for rung in _LADDER]
        rates = [completions(scale).get(name, 0.0) for scale in scales]
        if not any(rates):
            raise NoMethodError(f"only simulation can tell the capacity of '{name}'")
        best, ratio = scales[int(np.argmax(rates))], 2.0
        if best == scales[-1]:
            found[name] = math.inf if rates[-1] > 1.5 * rates[-2] else rates[-1], Headroom(best, False)
            continue
        for _ in range(_REFINEMENTS):
            ratio = math.sqrt(ratio)
            best = max(
                (best, best / ratio, best * ratio), key=lambda scale: completions(scale).get(name, 0.0)
            )
        found[name] = completions(best)[name], Headroom(best, False)
    return found
