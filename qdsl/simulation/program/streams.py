"""Streams of values, drawn in blocks. Both engines read the same blocks, so they see the same draws."""

from __future__ import annotations

import hashlib
import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qdsl.errors import ModelError, Span, located
from qdsl.ir.arithmetic import Floats
from qdsl.ir.sampling import Generators, sampler
from qdsl.ir.values import Value
from qdsl.simulation.machine.records import Task

_FIRST_BLOCK = 32
_LARGEST_BLOCK = 8192
_SMALLEST_LIMIT = 128
_VALUES_IN_ALL_BLOCKS = 2**21


class Range(NamedTuple):
    """What a drawn value has to be, and how to say that it is not."""

    subject: str
    rule: str
    span: Span | None
    low: float = 0.0
    high: float = 1e300
    whole: bool = False

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high and not (self.whole and abs(value - round(value)) > 1e-9)

    def error(self, value: float, where: str = "") -> ModelError:
        outcome = "is undefined" if math.isnan(value) else f"came out as {value:.6g}"
        return located(f"{self.subject} {outcome}{where}", self.span, self.rule)

    def checked(self, blocks: Iterator[Floats]) -> Iterator[Floats]:
        """The same blocks, up to the first value out of range, which raises when it is reached."""
        for block in blocks:
            if self.whole or not (self.low <= block.min() and block.max() <= self.high):
                faulty = ~((block >= self.low) & (block <= self.high))
                if self.whole:
                    faulty |= np.abs(block - np.rint(block)) > 1e-9
                    block = np.where(faulty, block, np.rint(block))
                if faulty.any():
                    first = int(faulty.argmax())
                    if first:
                        yield block[:first]
                    raise self.error(block[first])
            yield block


def time_range(subject: str, span: Span | None) -> Range:
    return Range(subject, "a time cannot be negative or endless", span)


class BlockStream:
    """A stream whose values do not depend on the job. Its blocks never run out."""

    def __init__(self, blocks: Iterator[Floats]) -> None:
        self.blocks = blocks
        # `next` takes the task as a default that it never needs, which keeps a draw out of Python code.
        numbers = itertools.chain.from_iterable(map(np.ndarray.tolist, blocks))
        self.draw: Callable[[Task | None], float] = partial(next, numbers)


class Randomness:
    """Gives each place in a model its own generators, spawned from the seed by the name of the place.

    A change in one part of a model, or of a param, then leaves the draws of the other parts as they were.
    """

    def __init__(self, seed: int, replication: int) -> None:
        self._seed = seed
        self._replication = replication
        self._streams = 0

    def generators(self, place: str) -> Generators:
        digest = hashlib.blake2b(place.encode(), digest_size=8).digest()
        key = (self._replication, int.from_bytes(digest[:4]), int.from_bytes(digest[4:]))
        numbers = itertools.count()
        return lambda: np.random.default_rng(
            np.random.SeedSequence(self._seed, spawn_key=(*key, next(numbers)))
        )

    def sizes(self) -> Iterator[int]:
        """The sizes of one more stream's blocks: they grow with use, less far in a large model."""
        self._streams += 1
        return self._growing_sizes()

    def blocks(self, value: Value, place: str) -> Iterator[Floats]:
        return self._sampled(value, place, self.sizes())

    def _growing_sizes(self) -> Iterator[int]:
        limit = max(_SMALLEST_LIMIT, min(_LARGEST_BLOCK, _VALUES_IN_ALL_BLOCKS // self._streams))
        size = _FIRST_BLOCK
        while True:
            yield size
            size = min(2 * size, limit)

    def _sampled(self, value: Value, place: str, sizes: Iterator[int]) -> Iterator[Floats]:
        yield from map(sampler(value, self.generators(place)), sizes)
