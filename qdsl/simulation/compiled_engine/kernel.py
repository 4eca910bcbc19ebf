"""The one compiled function, which holds all of the machine's rules and serves every model."""

from __future__ import annotations

import inspect
import pkgutil
from importlib import import_module

from qdsl.simulation import machine as rules
from qdsl.simulation.compiled_engine import heap, runtime  # noqa: F401  (they register their methods)
from qdsl.simulation.compiled_engine.intrinsics import record_at
from qdsl.simulation.compiled_engine.linking import rule
from qdsl.simulation.machine import records
from qdsl.simulation.machine.deadlock import mark_deadlocked
from qdsl.simulation.machine.events import advance, start
from qdsl.simulation.machine.readings import take_readings

SIGNATURE = "int64(int64, int64, float64, int64)"

_machine_at = record_at(records.Machine)


def kernel(address: int, entry: int, until: float, jobs: int) -> int:
    """Call an entry point, numbered as in `engine.ENTRY_POINTS`, on the machine at an address."""
    return _enter(_machine_at(address), entry, until, jobs)


@rule
def _enter(machine: records.Machine, entry: int, until: float, jobs: int) -> int:
    if entry == 0:
        start(machine)
    elif entry == 1:
        return advance(machine, until, jobs)
    elif entry == 2:
        take_readings(machine)
    else:
        return mark_deadlocked(machine)
    return 0


def _register_rules() -> None:
    for found in pkgutil.iter_modules(rules.__path__, f"{rules.__name__}."):
        module = import_module(found.name)
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__ and module is not records:
                rule(function)


_register_rules()
