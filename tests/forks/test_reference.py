"""The job-by-job recursion that the calibration rests on agrees with event simulation."""

import numpy as np
import pytest

import qdsl


@pytest.mark.parametrize("keep", [False, True])
def test_recursion_agrees_with_simulate(keep, monkeypatch):
    pytest.importorskip("numba")
    from benchmarks import fork_recursion

    # At this size, running as plain Python is quicker than compiling.
    for name in ("_advance", "_select"):
        monkeypatch.setattr(fork_recursion, name, getattr(fork_recursion, name).py_func)
    measured = fork_recursion.measure(
        3,
        2,
        0.5,
        lambda random, shape: random.uniform(0, 2, shape),
        lambda random, shape: np.where(random.random(shape) < 0.5, 1.0, 2.0),
        load=0.35,
        jobs=15_000,
        keep=keep,
    )
    simulated = qdsl.parse(f"""
    node leaf[3] {{ speed = mix(50%: 1, 50%: 2); power = speed^2 }}
    workload w {{ arrivals = 0.5; fork leaf for uniform(0, 2) join 2 {"keep" * keep} }}
    """).simulate(completions=15_000, engine="simpy", workers=1)
    expected = [simulated[name] for name in ("w.response", "leaf.busy", "leaf.power", "leaf.jobs")]
    assert [measured.response, *measured[2:]] == pytest.approx(expected, rel=0.05)
