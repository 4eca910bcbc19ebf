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
from scipy.sparse import block_array, diags_array, eye_array
from scipy.sparse.linalg import LinearOperator, gmres, splu

from qdsl.analytic.multiserver.cluster import Cluster
from qdsl.analytic.multiserver.states import States
from qdsl.ir.arithmetic import Floats

_STEPS, _RESTARTS = 80, 8


def busy_at_capacity(cluster: Cluster) -> float | None:
    """The mean number of busy servers when the queue never empties; None if that does not converge."""
    rate = cluster.rate
    # Rounded shares let the overload check, the solution and the points of a sweep share one solve.
    kinds = tuple(kind._replace(rate=float(f"{kind.rate / rate:.12e}")) for kind in cluster.kinds)
    return _busy(Cluster(cluster.servers, kinds))


@lru_cache(maxsize=64)
def _busy(cluster: Cluster) -> float | None:
    states = States(cluster, only_blocking=True)
    staying = (diags_array(states.completion_rate) - states.still_blocked()).T.tocsc()
    admitting = (eye_array(states.size) - states.admissions()).T.tocsc()
    unblocked = states.unblocked().T.tocsc()
    leaving, entering = (
        splu(each, permc_spec="NATURAL", diag_pivot_thresh=0) for each in (staying, admitting)
    )
    start = np.full(states.size, 1 / states.size)

    def step(blocked: Floats) -> Floats:
        return np.asarray(entering.solve(np.asarray(unblocked @ leaving.solve(blocked))) * states.blocks)

    if len(cluster.kinds) <= 2:
        # Such a chain is long and thin: slow to mix, but cheap to factor for inverse iteration.
        leaky = diags_array(states.blocks * (1e-11 - 1))
        whole = splu(block_array([[staying, leaky], [-unblocked, admitting]], format="csc"))
        for _ in range(3):
            start = abs(whole.solve(np.append(start, 0 * start))[states.size :]) * states.blocks
            start /= start.sum()
    for _ in range(10):
        start = step(start)
    # The added term makes the singular balance equations regular, with a solution that adds up to 1.
    shape = states.size, states.size
    balance = LinearOperator(shape, lambda each: each - step(each) + start * each.sum(), dtype=float)
    blocked, _ = gmres(balance, start, start, rtol=1e-13, restart=_STEPS, maxiter=_RESTARTS)
    if not abs(step(blocked) - blocked).sum() < 1e-10:
        return None
    time_in = leaving.solve(blocked)
    return float(time_in @ (states.counts @ states.amounts) / time_in.sum())
