"""Which engine runs. Both give the same numbers, so a run that proves long can start again on the faster."""

from __future__ import annotations

from typing import Literal

from qdsl import ir
from qdsl.errors import NoMethodError, UsageError
from qdsl.simulation import engines
from qdsl.simulation.options import OnProgress, Progress

# The visits that SimPy makes while the compiled engine loads, and that are worth compiling it for.
_WORTH_LOADING = 120_000
_WORTH_COMPILING = 2_000_000
_LONG_RUN = 1_000_000

_INSTALL = 'in qdsl\'s folder, run pip install ".[fast]"'


class WorthCompiled(Exception):
    """Ends a run on SimPy that the compiled engine would finish sooner."""


class EngineChoice:
    """`note` says why the run was not on the compiled engine, once that matters."""

    def __init__(self, model: ir.Model, asked: str, progress: OnProgress | None) -> None:
        self.name: Literal["simpy", "compiled"] = "simpy"
        self.note = ""
        self._progress = progress
        self._is_open = asked == "auto"
        self._lack = None if asked == "simpy" else engines.compiled_lacks(model)
        self._is_installed = engines.compiled_is_installed()
        self._is_cached: bool | None = None
        if asked == "compiled":
            if self._lack:
                raise NoMethodError(f"the compiled engine cannot run {self._lack}: use --engine simpy")
            if not self._is_installed:
                raise UsageError(f"the compiled engine needs the extra 'fast' (Numba): {_INSTALL}")
            self.take_compiled()
        elif self._lack and self._is_installed:
            self.note = f"This ran on SimPy, because the compiled engine cannot run {self._lack}."

    def take_compiled(self) -> None:
        self.name, self._is_open = "compiled", False
        engines.prepare_compiled(self._say_compiling)

    def settle(self) -> None:
        """Choose now, for a run that cannot start again."""
        if self._is_open and self._is_installed and not self._lack:
            self._is_open = False
            if engines.compiled_is_cached():
                self.take_compiled()

    def on_work(self, work: float) -> str:
        """Hear how much work the run is expected to take, and give any advice on it."""
        if not self._is_open or self._lack or work < _WORTH_LOADING:
            return ""
        if not self._is_installed:
            if work >= _LONG_RUN:
                self.note = f"Long runs are far faster with the extra 'fast' (Numba): {_INSTALL}"
            return self.note
        if self._is_cached is None:
            self._is_cached = engines.compiled_is_cached()
        if self._is_cached or work >= _WORTH_COMPILING:
            raise WorthCompiled
        return ""

    def _say_compiling(self) -> None:
        if self._progress:
            self._progress(Progress("compiling"))
