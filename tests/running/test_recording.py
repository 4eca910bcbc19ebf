"""The log and the timeline."""

import csv
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from qdsl.errors import OverloadError, UsageError
from qdsl.files.writing import csv_text
from tests.running.helpers import MM1, run

REPLAY = 'node cpu { queue = 1 }\nworkload w { trace = "jobs.csv"; visit cpu for work }'


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "jobs.csv").write_text("arrival,work\n0,3\n1,2\n2,1\n7,1\n")
    return tmp_path


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_log_of_a_trace(folder):
    run(REPLAY, folder, log=folder / "log.csv")
    assert (folder / "log.csv").read_text().splitlines() == [
        "arrival,end,outcome,class,response,wait,workload,lost_at,replication",
        "2,2,dropped,,,,w,cpu,1",
        "0,3,completed,,3,0,w,,1",
        "1,5,completed,,4,2,w,,1",
        "7,8,completed,,1,0,w,,1",
    ]


def test_the_timeline_of_a_trace(folder):
    result = run(REPLAY, folder, timeline=folder / "timeline.csv", interval=2)
    assert result.metrics["w.response"].low is None  # the rows are not batches
    assert (folder / "timeline.csv").read_text().splitlines() == [
        "start,end,cpu.utilization,cpu.jobs,w.throughput,w.response,replication",
        "0,2,1,1.5,0,,1",
        "2,4,1,1.5,0.5,3,1",
        "4,6,0.5,0.5,0.5,4,1",
        "6,8,0.5,0.5,0.5,1,1",
    ]


def test_recording_changes_no_number_and_covers_every_replication(tmp_path):
    flags = {"completions": 3000, "replications": 2, "warmup": 0}
    result = run(MM1, log=tmp_path / "log.csv", timeline=tmp_path / "timeline.csv", **flags)
    assert result["w.response"] == pytest.approx(run(MM1, **flags)["w.response"], rel=1e-12)
    jobs = rows(tmp_path / "log.csv")
    assert [job["replication"] for job in jobs] == ["1"] * 1500 + ["2"] * 1500
    assert sum(float(job["response"]) for job in jobs) / 3000 == pytest.approx(result["w.response"])
    timeline = rows(tmp_path / "timeline.csv")
    spans = [float(row["end"]) - float(row["start"]) for row in timeline]
    assert 200 <= len(timeline) <= 1100
    assert sum(spans) == pytest.approx(result.details["time"])
    completed = sum(span * float(row["w.throughput"]) for span, row in zip(spans, timeline, strict=True))
    assert completed == pytest.approx(3000)
    assert sum(span != pytest.approx(spans[0]) for span in spans) <= 2


def test_a_failed_run_destroys_nothing(tmp_path):
    (tmp_path / "log.csv").write_text("precious")
    with pytest.raises(OverloadError):
        run(MM1.replace("0.5", "2"), time=2000, log=tmp_path / "log.csv", timeline=tmp_path / "new.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("log.csv", "precious")]


@pytest.mark.parametrize(
    ("name", "cause"), [("jobs.csv", "overwrite"), ("no/log.csv", "No such"), ("", "folder")]
)
def test_a_file_that_must_not_be_written(folder, name, cause):
    with pytest.raises(UsageError, match=cause):
        run(REPLAY, folder, log=folder / name)


def test_text_cannot_become_a_formula():
    assert [csv_text(text) for text in ("=1+1", "\t@a", "web")] == ["'=1+1", "' @a", "web"]


@pytest.mark.parametrize(
    "flags", [{"completions": 2000, "engine": "auto"}, {"replications": 2, "precision": 0.05}]
)
def test_a_pipe_gets_each_row_once(tmp_path, monkeypatch, flags):
    run(MM1, log=tmp_path / "log.csv", **flags)
    monkeypatch.setattr("qdsl.simulation.engines.compiled_is_installed", lambda: True)
    monkeypatch.setattr("qdsl.simulation.engines.compiled_is_cached", lambda: False)
    monkeypatch.setattr("qdsl.simulation.running.choice._WORTH_LOADING", 1)
    monkeypatch.setattr("qdsl.simulation.running.choice._WORTH_COMPILING", 1)
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as reader:
        piped = reader.submit(pipe.read_text)
        assert run(MM1, log=pipe, **flags).engine == "simpy"
    assert piped.result() == (tmp_path / "log.csv").read_text()


def test_a_dash_is_no_file_for_a_log():
    with pytest.raises(UsageError, match="needs a file"):
        run(MM1, log="-")
