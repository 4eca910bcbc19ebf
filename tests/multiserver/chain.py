"""The plain Markov chain of a cluster, with the head's class in the state and the queue cut off."""

from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve


class Chain:
    """`classes` holds (share, mean, amount). A state is (in service by class, head or None, waiting)."""

    def __init__(self, servers, classes, rate, longest=60):
        self.servers, self.classes, self.rate, self.longest = servers, classes, rate, longest
        self.states, self.generator = _explore([((0,) * len(classes), None, 0)], self._moves)
        balance = self.generator.T.tolil()
        balance[0, :] = 1
        self.chances = spsolve(balance.tocsc(), np.eye(1, len(self.states))[0])

    def mean(self, of):
        return self.chances @ [of(*state) for state in self.states]

    def response_beyond(self, tagged, time):
        """Follow one more arrival, of the class `tagged`, to its end."""

        def moves(state):
            if state in ("serving", "done"):
                return [(1 / self.classes[tagged][1], "done")] if state == "serving" else []
            return [(rate, after if after[2] else "serving") for rate, after in self._ends(state, tagged)]

        starts = [self._joined(state, tagged) for state in self.states]
        starts = [state if state[2] else "serving" for state in starts]
        states, generator = _explore(["done", *dict.fromkeys(starts)], moves)
        index = {state: place for place, state in enumerate(states)}
        start = np.bincount([index[state] for state in starts], self.chances, len(states))
        return 1 - expm_multiply(generator.T * time, start)[0]

    def _fits(self, serving, kind):
        amounts = [Fraction(str(amount)) for *_, amount in self.classes]
        return sum(map(Fraction.__mul__, amounts, serving)) + amounts[kind] <= self.servers

    def _joined(self, state, kind):
        serving, head, waiting = state
        if waiting:
            return serving, head, waiting + 1
        return (_changed(serving, kind, 1), None, 0) if self._fits(serving, kind) else (serving, kind, 1)

    def _admit(self, serving, head, waiting, last):
        if not waiting or not self._fits(serving, head):
            yield 1.0, (serving, head if waiting else None, waiting)
            return
        known = waiting == 1 or (waiting == 2 and last is not None)
        for kind, share in [(last, 1.0)] if known else enumerate(share for share, *_ in self.classes):
            for chance, state in self._admit(_changed(serving, head, 1), kind, waiting - 1, last):
                yield share * chance, state

    def _ends(self, state, last=None):
        serving, head, waiting = state
        for kind, (_, mean, _) in enumerate(self.classes):
            if serving[kind]:
                for chance, after in self._admit(_changed(serving, kind, -1), head, waiting, last):
                    yield chance * serving[kind] / mean, after

    def _moves(self, state):
        yield from self._ends(state)
        for kind, (share, *_) in enumerate(self.classes if state[2] < self.longest else ()):
            yield self.rate * share, self._joined(state, kind)


def _changed(serving, kind, by):
    return tuple(count + by * (index == kind) for index, count in enumerate(serving))


def _explore(starts, moves):
    states, index, entries = list(starts), {state: place for place, state in enumerate(starts)}, []
    for source, state in enumerate(states):
        for rate, after in moves(state):
            if after not in index:
                index[after] = len(states)
                states.append(after)
            entries += [(rate, source, index[after]), (-rate, source, source)]
    rates, rows, columns = zip(*entries, strict=True)
    return states, sparse.csr_array((rates, (rows, columns)), shape=(len(states),) * 2)
