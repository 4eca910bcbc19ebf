"""What only the compiled engine has: its own memory, its calls back to Python, and its cache."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

import qdsl
from qdsl.errors import ModelError
from qdsl.simulation.engines import compiled_lacks, prepare_compiled, start_engine


def test_memory_grows_with_the_queue():
    text = "node n; workload w { interarrival = fixed(1); visit n for fixed(1e9) }"
    engine = start_engine("compiled", qdsl.parse(text).ir, 1, 0)
    while engine.advance(150_000.5, 1) == "busy":
        pass
    assert engine.collect().station_present.tolist() == [150_000]


def test_an_error_in_a_draw_passes_through_the_kernel():
    text = "node n; workload w { arrivals = 0.1; visit n for 9 - exponential(1) }"
    with pytest.raises(ModelError, match="negative"):
        engine = start_engine("compiled", qdsl.parse(text).ir, 1, 0)
        while engine.advance(math.inf, 10**6) == "busy":
            pass


def test_ctrl_c_passes_through_the_kernel(monkeypatch):
    engine = start_engine("compiled", qdsl.parse("workload w { arrivals = 1; wait 1 }").ir, 1, 0)

    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "ascontiguousarray", interrupt)
    with pytest.raises(KeyboardInterrupt):
        engine.advance(math.inf, 10**6)


def test_what_it_lacks_is_named():
    shared_draw = "node n; workload w { arrivals = 0.1; let x = exponential(1); visit n for x }"
    assert "let" in compiled_lacks(qdsl.parse(shared_draw).ir)
    assert compiled_lacks(qdsl.parse("node n; workload w { arrivals = 0.1; visit n for 1 }").ir) is None


def test_a_second_process_compiles_nothing():
    prepare_compiled(lambda: None)
    script = """
from numba.core import event
from qdsl.simulation.engines import prepare_compiled
with event.install_recorder("numba:run_pass") as passes:
    prepare_compiled(lambda: print("compiling"))
print(len(passes.buffer))"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=os.environ)
    assert done.stdout.split() == ["0"], done.stderr
