"""The two engines: what each needs, and how to start one."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable

from qdsl import ir
from qdsl.ir.steps import step_values
from qdsl.ir.values import is_per_job
from qdsl.simulation.tally import Engine


def start_engine(name: str, model: ir.Model, seed: int, replication: int) -> Engine:
    if name == "compiled":
        from qdsl.simulation.compiled_engine.engine import CompiledEngine

        return CompiledEngine(model, seed, replication)
    from qdsl.simulation.simpy_engine.engine import SimPyEngine

    return SimPyEngine(model, seed, replication)


def compiled_lacks(model: ir.Model) -> str | None:
    """The feature of this model that only the SimPy engine runs, if there is one."""
    for workload in model.workloads:
        if isinstance(workload.source, ir.Trace):
            return "a trace"
        for step in workload.all_steps():
            if isinstance(step, ir.Let) or any(map(is_per_job, step_values(step))):
                return "per-job values (let or pick)"
    return None


def compiled_is_installed() -> bool:
    return importlib.util.find_spec("numba") is not None


def compiled_is_cached() -> bool:
    from qdsl.simulation.compiled_engine import cache

    return cache.is_ready()


def prepare_compiled(on_compile: Callable[[], None]) -> None:
    """Load the compiled engine, or call `on_compile` and compile it."""
    from qdsl.simulation.compiled_engine import cache

    cache.load_kernel(on_compile)
