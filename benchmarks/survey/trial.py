"""One model through both back ends."""

import signal
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

import qdsl
from benchmarks.survey.checks import Finding, contradictions, half_width, impossibilities
from benchmarks.survey.generator import Generated
from benchmarks.survey.simulated import Simulated, simulated
from qdsl.analytic.accuracy import family_of
from qdsl.analytic.structure import Structure
from qdsl.errors import NoMethodError, OverloadError
from qdsl.results import Result

SLOW_SECONDS = 3
_HUNG_SECONDS = 30


class Response(NamedTuple):
    """A mean response's signed `error` and the simulation's half-width, as shares of the simulated value."""

    name: str
    exact: bool
    error: float
    noise: float


@dataclass
class Trial:
    """`refusal` says why there is no `result`. `seconds` is the CPU time of `solve`."""

    model: Generated
    family: str
    run: Simulated
    result: Result | None = None
    refusal: str = ""
    seconds: float = 0.0
    responses: list[Response] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    @property
    def stable(self) -> bool:
        return bool(self.run.metrics)

    @property
    def answered(self) -> bool:
        return bool(self.responses)


def run_trial(generated: Generated, folder: Path | None, tails: bool = True) -> Trial:
    """With `tails`, percentiles are asked for even where `solve` would not give them unasked."""
    model = qdsl.parse(generated.text)
    structure = Structure(model.ir)
    trial = Trial(generated, family_of(structure), Simulated({}, None, 0.0))
    try:
        trial.run = simulated(generated, folder)
        second = cache(lambda: simulated(generated, folder, seed=2))
        is_overloaded = _solve(trial, model, tails)
        if is_overloaded and trial.stable and second().metrics:
            trial.findings.append(Finding("false overload", trial.refusal.partition("\n")[0]))
        if trial.result and not trial.stable and second().overload:
            trial.findings.append(Finding("overload missed", trial.run.overload.partition("\n")[0]))
        for kind, detail in impossibilities(model.ir, trial.run.metrics):
            trial.findings.append(Finding(f"{kind} by simulate", detail))
        if trial.result:
            solved = trial.result.metrics
            trial.findings += impossibilities(model.ir, solved)
            trial.findings += contradictions(solved, trial.run.metrics, lambda: second().metrics)
            _compare(trial, trial.result, [f"{chain.name}.response" for chain in structure.chains])
    except Exception as error:  # noqa: BLE001 - a crash is a finding
        place = traceback.extract_tb(error.__traceback__)[-1]
        trial.refusal = "crash"
        trial.findings.append(Finding("crash", f"{error!r} at {Path(place.filename).name}:{place.lineno}"))
    return trial


def _solve(trial: Trial, model: qdsl.Model, tails: bool) -> bool:
    """Fill in the result or the refusal, and say whether the model was called overloaded."""
    start, is_overloaded = time.process_time(), False
    try:
        with _cpu_limit(_HUNG_SECONDS):
            trial.result = model.solve(percentile=99 if tails else None)
    except (NoMethodError, OverloadError) as error:
        trial.refusal, is_overloaded = str(error), isinstance(error, OverloadError)
    trial.seconds = time.process_time() - start
    if trial.seconds > SLOW_SECONDS:
        trial.findings.append(Finding("slow solve", f"{trial.seconds:.1f} s"))
    return is_overloaded


def _compare(trial: Trial, result: Result, names: list[str]) -> None:
    """A model counts as answered only if it has every mean response that the simulation has."""
    run = trial.run.metrics
    names = [name for name in names if name in run]
    if any(name not in result.metrics or result.metrics[name].kind == "bound" for name in names):
        trial.refusal = f"{result.method} leaves out a mean response"
        return
    for name in names:
        solved, true = result.metrics[name], run[name]
        error, noise = solved.value / true.value - 1, half_width(true) / true.value
        trial.responses.append(Response(name, solved.kind == "exact", error, noise))


@contextmanager
def _cpu_limit(seconds: float) -> Iterator[None]:
    def give_up(*_: object) -> None:
        raise TimeoutError(f"no answer after {seconds} s")

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
