"""Compile the kernel once, and keep it in the user's cache folder."""

from __future__ import annotations

import contextlib
import hashlib
import importlib.util
import os
import shutil
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

Kernel: TypeAlias = Callable[[int, int, float, int], int]

_SIMULATION = Path(__file__).parent.parent
_lock = threading.Lock()
_loaded: list[Kernel] = []


def is_ready() -> bool:
    """Whether the kernel can be had without compiling. This does not load Numba."""
    return bool(_loaded) or any(_folder().glob("*/*.nbc"))


def load_kernel(on_compile: Callable[[], None] = lambda: None) -> Kernel:
    with _lock:
        if not _loaded:
            if not is_ready():
                on_compile()
            _loaded.append(_load(_folder()))
    return _loaded[0]


def _folder() -> Path:
    """Numba notices a change only in the kernel's own file, so the name covers all that goes into it."""
    sources = [*_SIMULATION.glob("machine/*.py"), *_SIMULATION.glob("compiled_engine/*.py")]
    numba = importlib.util.find_spec("numba")
    sources += [_SIMULATION / "tally.py", *([Path(numba.origin)] if numba and numba.origin else [])]
    versions = [(path.name, path.stat().st_mtime_ns, path.stat().st_size) for path in sorted(sources)]
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "qdsl"
    return home / f"engine-{_digest(_SIMULATION, sys.prefix, sys.version)}" / _digest(versions)


def _digest(*facts: object) -> str:
    return hashlib.blake2b(repr(facts).encode(), digest_size=8).hexdigest()


def _load(folder: Path) -> Kernel:
    import numba

    from qdsl.simulation.compiled_engine.kernel import SIGNATURE, kernel

    compiled: Any = numba.njit(kernel, _nrt=False)
    for outdated in set(folder.parent.glob("*")) - {folder}:
        shutil.rmtree(outdated, ignore_errors=True)
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK):
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
    entry: Kernel = compiled.compile(SIGNATURE)
    return entry
