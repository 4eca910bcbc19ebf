"""The steady state of a cluster with Poisson arrivals, exactly and with no limit on the queue.

The model and the quantities are Brandwajn and Begin's. The solution follows the age of the job at
the head of the queue, as Sengupta's method does: it rises while that job is blocked, and falls by
one gap between arrivals for each job admitted. Its density is `entry` exp(`growth` age), which
gives every moment and the whole distribution of the wait. The cost is some ten doubling steps,
each cubic in the blocking states, however close the load is to capacity.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu
from scipy.special import gammaln

from qdsl.analytic.multiserver.cluster import Cluster
from qdsl.analytic.multiserver.states import Sparse, States
from qdsl.errors import NoMethodError
from qdsl.ir.arithmetic import Floats

_MOST_DOUBLINGS = 64
_MOST_LISTED_WAITING = 2000
_UNLISTED_CHANCE = 1e-9


class SteadyState:
    """The cluster must be below its capacity.

    The wait of a kind has the density `entry` exp(`growth` t) `starts[:, kind]` for t > 0.
    """

    def __init__(self, cluster: Cluster) -> None:
        self.rate = rate = cluster.rate
        self._blocking = blocking = States(cluster, only_blocking=True)
        self._fitting = fitting = States(cluster, only_blocking=False)
        rising = (blocking.still_blocked() - diags_array(blocking.completion_rate)).toarray()
        falling = rate * (blocking.admissions().toarray() - np.eye(blocking.size))
        returns = _first_returns(rising, blocking.unblocked().toarray(), falling, rate * blocking.blocks)
        self.growth: Floats = rising + returns * (rate * blocking.blocks)
        self._integral = lu_factor(-self.growth)
        self.starts: Floats = blocking.head_starts() / (rate * blocking.shares) + returns @ blocking.fits

        no_queue = self._without_queue(cluster, returns)
        entry = no_queue[fitting.find(blocking.keys)] * rate * blocking.blocks
        whole = no_queue.sum() + self._integrated(entry).sum()
        self._no_queue: Floats = no_queue / whole
        self.entry: Floats = entry / whole

    def wait_moment(self, order: int) -> Floats:
        """For each kind, the mean of wait ^ order; for order 0, the chance of waiting."""
        row = self.entry
        for _ in range(order + 1):
            row = self._integrated(row)
        return np.maximum(math.factorial(order) * row @ self.starts, 0.0)

    def jobs_and_completions(self) -> tuple[Floats, Floats]:
        """p(n) and u(n): the chance of n jobs, and the rate of completions given n, while they matter."""
        fitting, blocking = self._fitting, self._blocking
        serving, serving_blocked = fitting.counts.sum(axis=1), blocking.counts.sum(axis=1)
        length = int(serving.max()) + 1
        chances, flow = np.zeros((2, length + _MOST_LISTED_WAITING))
        chances[:length] = np.bincount(serving, self._no_queue)
        flow[:length] = np.bincount(serving, self._no_queue * fitting.completion_rate)
        # Behind a head of some age stand the Poisson arrivals of that time.
        one_more = np.linalg.inv(np.eye(blocking.size) - self.growth / self.rate)
        row, unlisted = self.entry / self.rate, self._integrated(self.entry).sum()
        for waiting in range(1, _MOST_LISTED_WAITING + 1):
            row = row @ one_more
            chances[waiting : waiting + length] += np.bincount(serving_blocked, row, length)
            flow[waiting : waiting + length] += np.bincount(
                serving_blocked, row * blocking.completion_rate, length
            )
            unlisted -= row.sum()
            if unlisted < _UNLISTED_CHANCE * 1e-3 and waiting >= length:
                break
        complete = waiting + int(serving_blocked.min()) + 1
        listed = min(complete, int(np.searchsorted(chances.cumsum(), 1 - _UNLISTED_CHANCE)) + 1)
        chances = np.maximum(chances[:listed], 0.0)
        return chances, flow[:listed] / np.maximum(chances, 1e-300)

    def _integrated(self, row: Floats) -> Floats:
        """The integral of row exp(growth age) over all ages."""
        return np.asarray(lu_solve(self._integral, row, trans=1))

    def _without_queue(self, cluster: Cluster, returns: Floats) -> Floats:
        """The chances, to a factor, of the chain that is watched only while no job waits."""
        fitting, blocking = self._fitting, self._blocking
        place = fitting.find(blocking.keys)
        excursions = (self.rate * blocking.blocks[:, np.newaxis] * returns).ravel()
        ends = np.repeat(place, blocking.size), np.tile(place, blocking.size)
        moves = csr_array((excursions, ends), shape=(fitting.size, fitting.size))
        moves = moves + fitting.departures() + self.rate * fitting.admissions()
        balance: Sparse = (diags_array(moves.sum(axis=1)) - moves).T.tocsr()
        # One state's chance is fixed. A likely one keeps the others within range, and their digits.
        log_offered = np.log([kind.rate * kind.mean for kind in cluster.kinds])
        likely = np.argmax(fitting.counts @ log_offered - gammaln(fitting.counts + 1).sum(axis=1))
        pin = csr_array(([self.rate], ([likely], [likely])), shape=balance.shape)
        factors = splu((balance + pin).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        return np.maximum(factors.solve(np.eye(1, fitting.size, int(likely))[0]), 0.0)


def _first_returns(rising: Floats, turn_down: Floats, falling: Floats, turn_up: Floats) -> Floats:
    """From a state in which the age starts to rise, the chance of each state when it is first back.

    That is the least solution X of rising X + X falling + X diag(turn_up) X + turn_down = 0, by the
    alternating-directional doubling of Wang, Wang and Li.
    """
    identity = np.eye(len(rising))
    fastest_end, rate = -rising.diagonal().min(), -falling.diagonal().min()
    up, down = np.linalg.inv(rate * identity - rising), np.linalg.inv(fastest_end * identity - falling)
    down_then_up, up_then_down = down * turn_up, up @ turn_down
    span = fastest_end + rate
    up_inverse = span * np.linalg.inv(rate * identity - rising - turn_down @ down_then_up)
    down_inverse = span * np.linalg.inv(
        fastest_end * identity - falling - turn_up[:, np.newaxis] * up_then_down
    )
    returns, from_below = up_then_down @ down_inverse, down_then_up @ up_inverse
    climb, descent = up_inverse - identity, down_inverse - identity
    for _ in range(_MOST_DOUBLINGS):
        # Only the product of these two matters: one may grow as the other shrinks.
        balance = math.sqrt((abs(climb).max() + 1e-150) / (abs(descent).max() + 1e-150))
        climb, descent = climb / balance, descent * balance
        climb_loops = climb @ np.linalg.inv(identity - returns @ from_below)
        gained = climb_loops @ returns
        change = gained @ descent
        updated = returns + change
        if abs(change).sum(axis=1).max() < 1e-14 or abs(1 - updated.sum(axis=1)).max() < 1e-13:
            return np.asarray(updated / updated.sum(axis=1, keepdims=True))
        descent_loops = descent @ np.linalg.inv(identity - from_below @ returns)
        from_below = from_below + descent_loops @ from_below @ climb
        returns, climb, descent = updated, climb_loops @ climb, descent_loops @ descent
    raise NoMethodError("method 'conditional' does not converge: the load is too close to capacity")
