"""The capacity of a cluster: its completion rate when the queue never empties.

These are the limiting conditional probabilities of Brandwajn and Begin, "A Note on the Determination
of the Processing Capacity in a Multiserver Job System" (2022), for exponential times and independent
kinds. The chain is watched each time a head is blocked. Between two such moments jobs only leave and
then only enter, so a step is two triangular solves; GMRES finds the fixed point in some tens of
steps, each linear in the states.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.sparse import diags_array, eye_array
from scipy.sparse.linalg import LinearOperator, gmres, splu

from qdsl.analytic.multiserver.cluster import Cluster
from qdsl.analytic.multiserver.states import States
from qdsl.errors import NoMethodError
from qdsl.ir.arithmetic import Floats

_STEPS, _RESTARTS = 80, 8


def busy_at_capacity(cluster: Cluster) -> float:
    """The mean number of busy servers when the queue never empties. Only the mix of rates matters."""
    rate = cluster.rate
    # Rounded shares let the overload check, the solution and the points of a sweep share one solve.
    kinds = tuple(kind._replace(rate=float(f"{kind.rate / rate:.12e}")) for kind in cluster.kinds)
    return _busy(Cluster(cluster.servers, kinds))


@lru_cache(maxsize=64)
def _busy(cluster: Cluster) -> float:
    states = States(cluster, only_blocking=True)
    leaving, entering = (
        splu(matrix.T.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0)
        for matrix in (
            diags_array(states.completion_rate) - states.still_blocked(),
            eye_array(states.size) - states.admissions(),
        )
    )
    unblocked = states.unblocked().T.tocsr()
    start = np.full(states.size, 1 / states.size)

    def step(blocked: Floats) -> Floats:
        return np.asarray(entering.solve(np.asarray(unblocked @ leaving.solve(blocked))) * states.blocks)

    for _ in range(10):
        start = step(start)
    # The added term makes the singular balance equations regular, with a solution that adds up to 1.
    balance = LinearOperator(
        (states.size, states.size),
        lambda blocked: blocked - step(blocked) + start * blocked.sum(),
        dtype=float,
    )
    blocked, _ = gmres(balance, start, start, rtol=1e-13, restart=_STEPS, maxiter=_RESTARTS)
    if not abs(step(blocked) - blocked).sum() < 1e-10:
        raise NoMethodError(f"the capacity's chain of {states.size:,} states does not converge; simulate it")
    time_in = leaving.solve(blocked)
    return float(time_in @ (states.counts @ states.amounts) / time_in.sum())
