"""The distribution of the wait in a cluster, as a sum of exponentials."""

from __future__ import annotations

import numpy as np

from qdsl.analytic.multiserver.steady import SteadyState
from qdsl.ir.laws import Complexes

_MOST_TERMS = 80
_EXACT, _CLOSE = 1e-9, 1e-3


def wait_exponentials(steady: SteadyState) -> tuple[Complexes, Complexes, bool] | None:
    """`weights` and `rates` with P(wait of a kind > t) = sum of weights[:, kind] exp(-rates t).

    The chain is projected on a few dimensions by shift-and-invert Arnoldi. The sum must then match
    the true transform at frequencies across the chain's time scales: closely to be exact, which
    the third value says, and roughly to be given at all.
    """
    growth, waiting = steady.growth, steady.wait_moment(0)
    if not waiting.min() > 1e-250:
        return None
    identity = np.eye(len(growth))
    slowest, fastest = float((waiting / steady.wait_moment(1)).min()), float(-growth.diagonal().min())
    shift = (slowest * fastest) ** 0.5
    resolvent = np.linalg.inv(shift * identity - growth)
    size = steady.entry.max() * np.linalg.norm(steady.entry / steady.entry.max())
    basis = (steady.entry / size)[np.newaxis]
    while len(basis) < min(len(growth), _MOST_TERMS):
        row = whole = basis[-1] @ resolvent
        for _ in range(2):
            row = row - (basis @ row) @ basis
        if np.linalg.norm(row) < 1e-13 * np.linalg.norm(whole):
            break
        basis = np.vstack([basis, row / np.linalg.norm(row)])
    values, modes = np.linalg.eig(basis @ resolvent @ basis.T)
    rates = 1 / values.astype(np.complex128) - shift
    weights = (size * modes[0] / rates)[:, np.newaxis] * np.linalg.solve(modes, basis @ steady.starts)
    weights, rates = weights[rates.real > 0], rates[rates.real > 0]
    error = 0.0
    for s in (0.0, 1j * slowest, 1j * shift, 1j * fastest):
        true = steady.entry @ np.linalg.solve(s * identity - growth, steady.starts)
        error += float(np.max(abs((rates / (rates + s)) @ weights - true) / waiting))
    return (weights, rates, error <= _EXACT) if error <= _CLOSE else None
