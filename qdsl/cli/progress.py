"""Progress on standard error: a bar on a terminal once the wait is felt, and a forecast of a long one."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from qdsl.cli import terminal

if TYPE_CHECKING:
    import rich.progress

    from qdsl.simulation.options import OnProgress, Progress

_PATIENCE = 0.5
_REDRAW = 0.1
_PACED_OVER = 5.0  # seconds
_LONG_WAIT = 60.0


class Forecast:
    """Says how long the rest will take, when that is long, and again if it proves three times as long."""

    def __init__(self) -> None:
        self._since: tuple[float, float] | None = None
        self._worth_telling = _LONG_WAIT
        self._pace = math.inf

    def hear(self, now: float, fraction: float | None) -> str:
        if fraction is None or self._since is None or fraction < self._since[1]:
            self._since = None if fraction is None else (now, fraction)
            return ""
        seconds, gained = now - self._since[0], fraction - self._since[1]
        if seconds < _PACED_OVER or gained == 0:
            return ""
        # The better of two spells counts, since one may hold the setting up of a large model.
        self._since, before, self._pace = (now, fraction), self._pace, gained / seconds
        left = (1 - fraction) / max(before, self._pace)
        if left < self._worth_telling:
            return ""
        self._worth_telling = 3 * left
        wait = f"{left / 60:.0f} min" if left < 7200 else f"{left / 3600:,.0f} h"
        return f"at this pace, the rest takes about {wait}; Ctrl-C prints the results so far"


class _Bar:
    def __init__(self, doing: str, counting: str) -> None:
        self._doing, self._counting = doing, counting
        self._due = time.monotonic() + _PATIENCE if sys.stderr and sys.stderr.isatty() else float("inf")
        self._hint, self._forecast = "", Forecast()
        self._display: rich.progress.Progress | None = None

    def update(self, progress: Progress) -> None:
        if progress.hint and progress.hint != self._hint:
            self._hint = progress.hint
            terminal.show_note(progress.hint)
        if forecast := self._forecast.hear(time.monotonic(), progress.fraction):
            terminal.show_note(forecast)
        if progress.stage == "compiling":
            terminal.show_note("compiling the fast engine; later runs use the cached copy")
        elif time.monotonic() >= self._due:
            self._due = time.monotonic() + _REDRAW
            display = self._display = self._display or self._start()
            display.update(
                display.task_ids[0],
                total=None if progress.fraction is None else 1.0,
                completed=min(progress.fraction or 0.0, 0.999),
                count=f"{progress.completions:,} {self._counting}",
                refresh=True,
            )

    def close(self) -> None:
        if self._display:
            self._display.stop()

    def _start(self) -> rich.progress.Progress:
        from rich import progress
        from rich.console import Console

        display = progress.Progress(
            "{task.description}",
            progress.BarColumn(bar_width=24),
            progress.TaskProgressColumn(),
            "{task.fields[count]}",
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
        )
        display.add_task(self._doing, total=None, count="")
        display.start()
        return display


@contextmanager
def progress_bar(doing: str = "simulating", counting: str = "jobs") -> Iterator[OnProgress]:
    """Yield the callback that a run reports to. The bar is gone when the block ends."""
    bar = _Bar(doing, counting)
    try:
        yield bar.update
    finally:
        bar.close()
