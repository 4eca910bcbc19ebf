"""Keeps the cost of a large model linear."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_LONG_TEXT = 20_000


@contextmanager
def without_collection(text: str) -> Iterator[None]:
    """Pause the cycle collector for a long text: it would rescan the growing tree, which holds no cycles."""
    pause = len(text) > _LONG_TEXT and gc.isenabled()
    if pause:
        gc.disable()
    try:
        yield
    finally:
        if pause:
            gc.enable()
