"""The closed workloads of a model, and the way from their throughputs back to its chains."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qdsl import ir
from qdsl.analytic.parts import Chain
from qdsl.analytic.structure import Structure
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats
from qdsl.ir.flows import flows

NO_USERS = "it is for models with a closed workload"


class Users:
    """Closed workloads are numbered from 0. All open ones share the next number, `open`."""

    def __init__(self, structure: Structure) -> None:
        self.chains = structure.chains
        workloads = structure.model.workloads
        sources = {each.name: each.source for each in workloads if isinstance(each.source, ir.Users)}
        self.names = list(sources)
        self.counts = tuple(source.count for source in sources.values())
        self.think = [moments.mean(source.think) for source in sources.values()]
        self.exact = all(moments.has_exact_moments(source.think) for source in sources.values())
        self.open = len(sources)
        numbers = {name: number for number, name in enumerate(sources)}
        self.of_chain = [numbers.get(chain.workload.name, self.open) for chain in self.chains]

    @staticmethod
    def weight(chain: Chain) -> float:
        """A class's share of a closed workload's jobs, or an open class's rate."""
        return chain.job_class.share if chain.closed else chain.rate

    def pauses(self) -> list[float]:
        """The think time and `wait` steps of one cycle of each closed workload."""
        pauses = list(self.think)
        for chain, number in zip(self.chains, self.of_chain, strict=True):
            if chain.closed:
                waits = [(flow.executions, flow.step) for flow in flows(chain.steps)]
                times = [
                    runs * moments.mean(step.time)
                    for runs, step in waits
                    if runs and isinstance(step, ir.Wait)
                ]
                pauses[number] += chain.job_class.share * sum(times)
        return pauses

    def chain_rates(self, throughputs: Sequence[float] | Floats) -> list[float]:
        scales = np.append(throughputs, 1.0).tolist()
        return [
            scales[number] * self.weight(chain)
            for chain, number in zip(self.chains, self.of_chain, strict=True)
        ]
