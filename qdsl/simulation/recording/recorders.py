"""Opens the files that a run writes. They replace older ones only if the run ends well."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, TypeAlias

from qdsl import ir
from qdsl.errors import UsageError, printable
from qdsl.files.writing import replacing
from qdsl.simulation.options import Options
from qdsl.simulation.recording.log import JobLog
from qdsl.simulation.recording.timeline import Timeline
from qdsl.simulation.running.plan import Plan, traces

Recorder: TypeAlias = JobLog | Timeline


@contextmanager
def open_recorders(model: ir.Model, options: Options, plan: Plan) -> Iterator[list[Recorder]]:
    inputs = [path for path in (model.file, *(trace.path for trace in traces(model))) if os.path.isfile(path)]
    for flag, path in (("--log", options.log), ("--timeline", options.timeline)):
        if path == "-":
            raise UsageError(f"{flag} needs a file, since the results go to standard output")
        if path and os.path.isfile(path) and any(os.path.samefile(path, read) for read in inputs):
            raise UsageError(f"{flag} would overwrite '{printable(os.fspath(path))}', which the run reads")
    with ExitStack() as files:
        recorders: list[Recorder] = []
        if options.log is not None:
            recorders.append(JobLog(files.enter_context(_opened(options.log, plan))))
        if options.timeline is not None:
            recorders.append(
                Timeline(files.enter_context(_opened(options.timeline, plan)), options.interval, plan)
            )
        yield recorders
        for recorder in recorders:
            recorder.flush()


@contextmanager
def _opened(path: str | os.PathLike[str], plan: Plan) -> Iterator[IO[str]]:
    """Replications that must reach a precision may start again, so a pipe gets their rows at the end."""
    with replacing(path) as file:
        if os.path.isfile(file.name) or plan.precision is None or (plan.replications or 1) == 1:
            yield file
            return
        with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as held:
            yield held
            held.seek(0)
            shutil.copyfileobj(held, file)
