"""Processes, executors and a Dask cluster give the numbers that one process gives."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from qdsl.errors import OverloadError, UsageError
from qdsl.simulation.options import Options
from qdsl.simulation.run import simulate
from qdsl.simulation.running import stopping
from qdsl.simulation.workers import map_models
from tests.running.helpers import MM1, assert_covered, build, run

REPLAY = 'node cpu\nworkload w { trace = "jobs.csv"; visit cpu for exponential(work) }'


def dies_once(marker):
    """A task whose first worker dies. It is a closure, so that it travels whole."""
    parent = os.getpid()

    def task(model):
        if os.getpid() != parent and not marker.exists():
            marker.touch()
            os._exit(1)
        return model.workloads[0].name

    return task


@pytest.mark.parametrize("limit", [{"precision": 0.04}, {"completions": 30_001}])
def test_a_long_run_splits_the_same_way_for_any_workers(monkeypatch, limit):
    monkeypatch.setattr(stopping, "_PILOT_WORK", 2000)
    monkeypatch.setattr("qdsl.simulation.running.replication._LARGEST_FIRST_BATCH", 32)
    alone = run(MM1, workers=1, **limit)
    with ThreadPoolExecutor(2) as executor:
        assert run(MM1, executor=executor, **limit).metrics == alone.metrics
    assert alone.details["replications"] > 3
    assert alone.details["completions"] == limit.get("completions", alone.details["completions"])
    assert_covered(alone, {"w.response": 2})


@pytest.mark.parametrize("as_file", [True, False], ids=["script", "interactive"])
def test_workers_need_no_main_guard(tmp_path, as_file):
    code = (
        f"import qdsl\nprint('start')\nmodel = qdsl.parse({MM1!r})\n"
        "print(model.simulate(completions=900, replications=3, workers=2, engine='simpy')['w.response'])\n"
    )
    (tmp_path / "script.py").write_text(code)
    command = [sys.executable, "script.py" if as_file else "-"]
    done = subprocess.run(command, input=code, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["start", str(run(MM1, completions=900, replications=3)["w.response"])]
    assert not done.stderr


def test_a_dead_process_costs_a_retry(tmp_path):
    answers = map_models(dies_once(tmp_path / "died"), [build(MM1)] * 4, Options(workers=2))
    assert list(answers) == ["w"] * 4
    assert (tmp_path / "died").exists()


def test_a_points_error_is_its_answer():
    models = [build(MM1), build(MM1.replace("0.5", "2"))]
    task = partial(simulate, options=Options(time=2000, engine="simpy"))
    good, bad = map_models(task, models, Options())
    assert good.status == "complete"
    assert isinstance(bad, OverloadError)


def test_a_dask_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    trace = tmp_path / "jobs.csv"
    trace.write_text("arrival,work\n0,1\n1,2\n2,3\n")
    expected, model = run(REPLAY, tmp_path, replications=4), build(REPLAY, tmp_path)
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=str(tmp_path),
    ) as cluster:
        options = Options(scheduler=cluster.scheduler_address)
        assert list(map_models(dies_once(tmp_path / "died"), [model], options)) == ["w"]
        assert (tmp_path / "died").exists()
        result = run(REPLAY, tmp_path, replications=4, scheduler=cluster.scheduler_address)
        assert result.metrics == expected.metrics

        def read_without_the_original(model):
            trace.unlink()
            with open(model.workloads[0].source.path) as copy:
                return copy.read()

        assert next(map_models(read_without_the_original, [model], options)).endswith("2,3\n")


def test_an_unreachable_scheduler(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("qdsl.simulation.workers.backends._CONNECTING", 0.3)
    with socket.socket() as closed:  # bound, so that nothing else has the port, but not listening
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(UsageError, match="cannot reach"):
            run(MM1, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
