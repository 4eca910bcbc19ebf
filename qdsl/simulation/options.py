"""What a user may ask of a simulation, and what it tells them while it runs."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, cast

from qdsl.errors import UsageError

if TYPE_CHECKING:
    from concurrent.futures import Executor

DEFAULT_SEED = 1
DEFAULT_PRECISION = 0.02

# The least and the most of each whole number.
_COUNTS = {
    "seed": (0, 2**128),
    "completions": (1, 10**15),
    "replications": (1, 10**6),
    "workers": (1, 1024),
}


@dataclass(frozen=True)
class Options:
    """The flags of `simulate`, in base units. `interval` is the time that one row of a timeline covers."""

    seed: int | None = None
    precision: float | None = None
    completions: int | None = None
    time: float | None = None
    warmup: float | None = None
    replications: int | None = None
    workers: int | None = None
    engine: str = "auto"
    scheduler: str | None = None
    executor: Executor | None = None
    log: str | os.PathLike[str] | None = None
    timeline: str | os.PathLike[str] | None = None
    interval: float | None = None
    percentiles: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for name, (least, most) in _COUNTS.items():
            if self._check(name, f"a whole number from {least} to {most:.4g}", _whole_within(least, most)):
                object.__setattr__(self, name, int(getattr(self, name)))
        self._check("precision", "a fraction above 0 and below 1, such as 1%", lambda share: 0 < share < 1)
        self._check("time", "a finite time above 0", lambda time: 0 < time < math.inf)
        self._check("interval", "a finite time above 0", lambda time: 0 < time < math.inf)
        self._check("warmup", "a finite time of 0 or more", lambda time: 0 <= time < math.inf)
        if self.engine not in ("auto", "simpy", "compiled"):
            raise UsageError(f"--engine must be auto, simpy or compiled, not {self.engine!r}")
        if not all(isinstance(level, Real) and 0 < level < 100 for level in self.percentiles):
            raise UsageError("a percentile must lie above 0 and below 100")
        self._check_combinations()

    def in_process(self) -> Options:
        """The same run, for one that is itself a worker's task."""
        return replace(self, workers=1, scheduler=None, executor=None)

    def _check(self, name: str, wanted: str, accepts: Callable[[float], bool]) -> bool:
        value = getattr(self, name)
        if value is not None and (
            isinstance(value, bool) or not isinstance(value, Real) or not accepts(cast("float", value))
        ):
            raise UsageError(f"--{name} must be {wanted}, not {value!r}")
        return value is not None

    def _check_combinations(self) -> None:
        if self.time is not None and self.warmup is not None and self.warmup >= self.time:
            raise UsageError("--warmup must be shorter than --time, which includes it")
        if self.completions and self.replications and self.completions < self.replications:
            raise UsageError(
                "--completions counts jobs over all replications, so it cannot be fewer than they"
            )
        if self.scheduler is not None and self.executor is not None:
            raise UsageError("give a scheduler or an executor, not both")
        if self.executor is not None and not callable(getattr(self.executor, "submit", None)):
            raise UsageError("executor must be a concurrent.futures executor")
        if self.interval is not None and self.timeline is None:
            raise UsageError("--interval sets the rows of --timeline, which is not given")
        if self.log and self.timeline and os.path.realpath(self.log) == os.path.realpath(self.timeline):
            raise UsageError("--log and --timeline must be different files")


def _whole_within(least: int, most: int) -> Callable[[float], bool]:
    return lambda count: least <= count <= most and count == int(count)


class Progress(NamedTuple):
    """How far a run has come. `fraction` is a guess that may fall, and None while there is none.

    `hint` is advice on making the run shorter.
    """

    stage: Literal["compiling", "running"]
    fraction: float | None = None
    completions: int = 0
    hint: str = ""


OnProgress: TypeAlias = Callable[[Progress], None]
