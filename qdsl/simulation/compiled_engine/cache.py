"""Compile the kernel once, and keep it in the user's cache folder."""

from __future__ import annotations

import hashlib
import importlib.util
import os
import pickle
import shutil
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from qdsl.files.caches import cache_folder, is_private

Kernel: TypeAlias = Callable[[int, int, float, int], int]

_SIMULATION = Path(__file__).parent.parent
_lock = threading.Lock()
_loaded: list[Kernel] = []


def is_ready() -> bool:
    """Whether the kernel can be had without compiling. This does not load Numba."""
    folder = _folder()
    return bool(_loaded or (folder and any(folder.glob("*/*.nbc"))))


def load_kernel(on_compile: Callable[[], None] = lambda: None) -> Kernel:
    with _lock:
        if not _loaded:
            if not is_ready():
                on_compile()
            folder = _made(_folder())
            try:
                _loaded.append(_load(folder))
            except (EOFError, pickle.UnpicklingError, OSError):
                # A damaged cache, or a full disk, costs a compilation and not the run.
                if folder:
                    shutil.rmtree(folder, ignore_errors=True)
                on_compile()
                _loaded.append(_load(None))
    return _loaded[0]


def _folder() -> Path | None:
    """Numba notices a change only in the kernel's own file, so the name covers all that goes into it."""
    sources = [*_SIMULATION.glob("machine/*.py"), *_SIMULATION.glob("compiled_engine/*.py")]
    numba = importlib.util.find_spec("numba")
    sources += [_SIMULATION / "tally.py", *([Path(numba.origin)] if numba and numba.origin else [])]
    versions = [(path.name, path.stat().st_mtime_ns, path.stat().st_size) for path in sorted(sources)]
    home = cache_folder()
    return home and home / f"engine-{_digest(_SIMULATION, sys.prefix, sys.version)}" / _digest(versions)


def _digest(*facts: object) -> str:
    return hashlib.blake2b(repr(facts).encode(), digest_size=8).hexdigest()


def _made(folder: Path | None) -> Path | None:
    """The folder, ready for use and rid of this installation's older kernels; None if it cannot be used."""
    if folder is None:
        return None
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not is_private(folder.parent.stat()):
            return None
        folder.mkdir(exist_ok=True)
    except OSError:
        return None
    for outdated in set(folder.parent.iterdir()) - {folder}:
        shutil.rmtree(outdated, ignore_errors=True)
    return folder if os.access(folder, os.W_OK) else None


def _load(folder: Path | None) -> Kernel:
    import numba

    from qdsl.simulation.compiled_engine.kernel import SIGNATURE, kernel

    compiled = numba.njit(kernel, _nrt=False)
    if folder:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
    entry: Kernel = compiled.compile(SIGNATURE)
    return entry
