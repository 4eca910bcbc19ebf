"""The steady state of a sparse Markov chain."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array, tril, triu
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import LinearOperator, gmres, splu

from qdsl.ir.arithmetic import Floats

_ALWAYS_FACTORED = 1_500
# The flow that may be out of balance, as a share of all flow.
_IMBALANCE = 1e-12
_RESTART = 40
_ROUNDS = 12


def stationary(moves: csr_array, flat: bool) -> Floats | str:
    """The chance of each state, given the rates between them; or why it was not found.

    A `flat` chain, a grid of one or two dimensions, is factored. The factors of others fill in, so they
    are solved by GMRES on Gauss-Seidel sweeps.
    """
    count, labels = connected_components(moves, connection="strong")
    sources, targets = moves.nonzero()
    lasting = np.setdiff1d(np.arange(count), labels[sources[labels[sources] != labels[targets]]])
    if len(lasting) > 1:
        return "jobs never overtake each other, so the steady state depends on their order at the start"
    # In the order in which they are reached, most moves lead forward, which a sweep follows to the end.
    kept = breadth_first_order(moves, int(np.argmax(labels == lasting[0])), return_predecessors=False)
    chances = np.zeros(moves.shape[0])
    if len(kept) == 1:
        chances[kept] = 1.0
        return chances
    inflows = csr_array(moves[kept][:, kept].T)
    outflows = np.asarray(inflows.sum(axis=0), np.float64)
    step = _inverse_iteration if flat or len(kept) <= _ALWAYS_FACTORED else _accelerated_sweeps
    improve, guess = step(inflows, outflows), np.full(len(kept), 1 / len(kept))
    for _ in range(_ROUNDS):
        guess = np.maximum(improve @ guess, 0)
        guess /= guess.sum()
        if np.abs(inflows @ guess - outflows * guess).sum() < _IMBALANCE * (outflows @ guess):
            chances[kept] = guess
            return chances
    return f"its chain of {len(kept):,} states mixes too slowly for the iteration"


def _inverse_iteration(inflows: csr_array, outflows: Floats) -> LinearOperator:
    """A slight leak makes the matrix regular, and it stays one whose factors need no pivoting."""
    leaking = (diags_array(outflows * (1 + 1e-13)) - inflows).tocsc()
    factors = splu(
        leaking, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
    )

    def improve(guess: Floats) -> Floats:
        for _ in range(4):
            guess = factors.solve(guess * outflows)
            guess /= guess.sum()
        return guess

    return LinearOperator(inflows.shape, improve, dtype=np.float64)


def _accelerated_sweeps(inflows: csr_array, outflows: Floats) -> LinearOperator:
    forward = splu(
        (diags_array(outflows) - tril(inflows)).tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.0
    )
    backward = triu(inflows, format="csr")

    def improve(guess: Floats) -> Floats:
        def imbalance(chances: Floats) -> Floats:
            return np.asarray(chances - forward.solve(backward @ chances) + guess * chances.sum())

        system = LinearOperator(inflows.shape, imbalance, dtype=np.float64)
        solved, _ = gmres(system, guess, guess, rtol=1e-13, restart=_RESTART, maxiter=1)
        return np.asarray(solved)

    return LinearOperator(inflows.shape, improve, dtype=np.float64)
