"""Carries a model's traces to a worker that may not share this machine's disk.

Samples for `empirical` are part of the model, and travel with it.
"""

from __future__ import annotations

import os
import tempfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from qdsl import ir
from qdsl.errors import Diagnostic, ModelError, located

Answer = TypeVar("Answer")


def pack(trace: ir.Trace) -> bytes:
    try:
        return zlib.compress(Path(trace.path).read_bytes(), level=1)
    except OSError as error:
        raise located(f"cannot read '{trace.path}': {error.strerror}", trace.span) from error


def call_with_files(
    function: Callable[[ir.Model], Answer], model: ir.Model, files: Mapping[str, bytes]
) -> Answer:
    """Call the function on the model, with its traces read from private copies."""
    with tempfile.TemporaryDirectory(prefix="qdsl-") as folder:
        copies = {}
        for number, (path, packed) in enumerate(files.items()):
            copy = Path(folder, str(number), os.path.basename(path))
            copy.parent.mkdir()
            copy.write_bytes(zlib.decompress(packed))
            copies[path] = str(copy)
        workloads = tuple(
            replace(workload, source=replace(workload.source, path=copies[workload.source.path]))
            if isinstance(workload.source, ir.Trace)
            else workload
            for workload in model.workloads
        )
        try:
            return function(replace(model, workloads=workloads))
        except ModelError as error:
            originals = {copy: path for path, copy in copies.items()}
            raise ModelError(*(_at_home(found, originals) for found in error.diagnostics)) from None


def _at_home(diagnostic: Diagnostic, originals: Mapping[str, str]) -> Diagnostic:
    span = diagnostic.span
    if span is None or span.file not in originals:
        return diagnostic
    return diagnostic._replace(span=span._replace(file=originals[span.file]))
