"""Markov chains written state by state, as a check that shares no code with the solvers."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import spsolve


def steady_state(start, moves):
    """The chance of each state that `moves(state) -> [(next state, rate), ...]` can reach."""
    states, index, entries = [start], {start: 0}, []
    for state in states:
        for target, rate in moves(state):
            if rate > 0 and target != state:
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                entries += [(index[target], index[state], rate), (index[state], index[state], -rate)]
    rows, columns, rates = zip(*entries, strict=True)
    balance = csc_array((rates, (rows, columns)))
    weights = np.append(1.0, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel()))
    return dict(zip(states, weights / weights.sum(), strict=True))


def expected(chances, value):
    return sum(chance * value(state) for state, chance in chances.items())
