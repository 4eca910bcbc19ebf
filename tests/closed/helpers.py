"""Solving text, and a plain Markov chain that shares no code with the solvers."""

import numpy as np

import qdsl


def solved(text, method=None):
    return qdsl.parse(text).solve(method=method)


def assert_close(result, truth, tolerance, names):
    for name in names:
        assert abs(result[name] / truth[name] - 1) <= tolerance, (name, result[name], truth[name])


def steady_state(start, moves):
    """The chance of each state that `moves(state)`, which yields (rate, next state), can reach."""
    states, rates = [start], []
    for source, state in enumerate(states):
        for rate, target in moves(state):
            if target not in states:
                states.append(target)
            rates.append((source, states.index(target), rate))
    generator = np.zeros((len(states), len(states)))
    for source, target, rate in rates:
        generator[target, source] += rate
        generator[source, source] -= rate
    generator[0] = 1
    return dict(zip(states, np.linalg.solve(generator, np.eye(len(states))[0]), strict=True))
