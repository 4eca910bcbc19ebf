"""PDQ's calls give the numbers of queueing theory, in PDQ's report."""

import logging
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qdsl
from qdsl import pdq


@pytest.fixture(autouse=True)
def fresh_model():
    pdq.Init("Test")


def single_queue(rate=0.75):
    pdq.nodes = pdq.CreateNode("server", pdq.CEN, pdq.FCFS)
    pdq.streams = pdq.CreateOpen("work", rate)
    pdq.SetDemand("server", "work", 1.0)


def repairman(users=2.0):
    pdq.CreateClosed("users", pdq.TERM, users, 2.0)
    pdq.CreateNode("cpu", pdq.CEN, pdq.FCFS)
    pdq.SetDemand("cpu", "users", 1.0)


def printed(capsys):
    pdq.Report()
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_an_open_queue_and_solving_again_without_init(capsys):
    single_queue()
    pdq.Solve(pdq.CANON)
    assert (pdq.nodes, pdq.streams, pdq.GetNodesCount(), pdq.GetStreamsCount()) == (1, 1, 1, 1)
    at_server = [
        get("server", "work", pdq.TRANS)
        for get in (pdq.GetResidenceTime, pdq.GetUtilization, pdq.GetQueueLength)
    ]
    overall = [get(pdq.TRANS, "work") for get in (pdq.GetResponse, pdq.GetThruput, pdq.GetThruMax)]
    assert at_server + overall == pytest.approx([4, 0.75, 3, 4, 0.75, 1])
    pdq.SetDemand("server", "work", 2 / 3)
    assert pdq.GetResponse(pdq.TRANS, "work") == pytest.approx(4)
    pdq.Solve(pdq.STREAMING)
    assert pdq.GetResponse(pdq.TRANS, "work") == pytest.approx(4 / 3)
    assert capsys.readouterr() == ("", "")


def test_no_arrivals_still_have_a_response():
    single_queue(rate=0)
    pdq.Solve(pdq.CANON)
    assert (pdq.GetResponse(pdq.TRANS, "work"), pdq.GetThruput(pdq.TRANS, "work")) == (pytest.approx(1), 0)


@pytest.mark.parametrize(
    "create",
    [
        lambda: pdq.CreateNode("Agents", 4, pdq.MSQ),
        lambda: pdq.CreateMultiNode(4, "Agents", pdq.CEN, pdq.FCFS),
        lambda: pdq.CreateMultiNode(4.0, "Agents", pdq.MSO, pdq.FCFS),
    ],
)
def test_the_report_of_a_call_center_has_the_published_figures(capsys, create):
    create()
    pdq.CreateOpen("Calls", 0.35)
    pdq.SetDemand("Agents", "Calls", 10)
    pdq.SetWUnit("Callers")
    pdq.SetTUnit("Minute")
    pdq.SetComment("Erlang C")
    pdq.Solve(pdq.CANON)
    lines = iter(printed(capsys))
    for expected in [
        "PRETTY DAMN QUICK REPORT",
        "*** for Test ***",
        "COMMENT: Erlang C",
        "******** PDQ Model INPUTS ********",
        "4 MSQ Agents Calls Open 10.0000",
        "Calls 0.3500 10.0000",
        "Solution Method: CANON",
        "Number in system 8.6650 Callers",
        "Response time 24.7572 Minute",
        "Stretch factor 2.4757",
        "Max throughput 0.4000 Callers/Minute",
        "******** RESOURCE Performance ********",
        "Capacity Agents Calls 4 Servers",
        "In service Agents Calls 3.5000 Callers",
        "Utilization Agents Calls 87.5000 Percent",
        "Waiting line Agents Calls 5.1650 Callers",
        "Waiting time Agents Calls 14.7572 Minute",
    ]:
        assert expected in lines
    assert pdq.GetComment() == "Erlang C"


def test_a_closed_model_exactly(capsys):
    repairman()
    pdq.Solve(pdq.EXACT)
    # One user leaves 1/3 of a job at the cpu, so two see a response of 4/3.
    assert pdq.GetLoadOpt(pdq.TERM, "users") == pytest.approx(3)
    assert {
        "users 2.00 1.0000 2.00",
        "Mean concurrency 0.8000 Users",
        "Mean throughput 0.6000 Users/Sec",
        "Round trip time 3.3333 Sec",
        "Optimal clients 3.0000 Clients",
    } <= set(printed(capsys))


@pytest.mark.parametrize("users", [2, 2.5, 40])
def test_approx_is_schweitzer_even_for_a_fraction_of_a_user(users):
    repairman(users)
    pdq.Solve(pdq.APPROX)
    # R = 1 + (N - 1) R / (R + 2) is a quadratic.
    assert pdq.GetResponse(pdq.TERM, "users") == pytest.approx(
        (users - 2 + math.sqrt((users - 2) ** 2 + 8)) / 2, rel=1e-6
    )


def test_fcfs_is_product_form_whatever_the_demands():
    single_queue(rate=0.25)
    pdq.CreateOpen("bulk", 0.05)
    pdq.SetDemand("server", "bulk", 5)
    pdq.Solve(pdq.CANON)
    assert [pdq.GetResponse(pdq.TRANS, work) for work in ("work", "bulk")] == pytest.approx([2, 10])
    assert "node server { discipline = ps }" in pdq.to_qdsl()


@pytest.mark.parametrize(("device", "sched"), [(pdq.DLY, pdq.ISRV), (pdq.CEN, pdq.ISRV), (pdq.DLY, pdq.FCFS)])
def test_nothing_queues_at_a_delay(capsys, device, sched):
    pdq.CreateClosed("jobs", pdq.BATCH, 5, 99)
    pdq.CreateNode("line", device, sched)
    pdq.SetVisits("line", "jobs", 4, 0.5)
    pdq.Solve(pdq.EXACT)
    assert {
        "Response time 2.0000 Sec",
        "Max throughput 2.5000 Jobs/Sec",
        "Throughput line jobs 10.0000 Visits/Sec",
        "Waiting time line jobs 0.0000 Sec",
    } <= set(printed(capsys))


def test_many_classes_many_users_and_mixed_models():
    single_queue(rate=0.5)
    for index, users in enumerate((1, 2, 3, 1494)):
        pdq.CreateClosed(f"batch {index}", pdq.BATCH, users, 0)
        pdq.SetDemand("server", f"batch {index}", 1)
    pdq.Solve(pdq.EXACT)
    assert pdq.GetResponse(pdq.BATCH, "batch 0") == pytest.approx(1500 / 0.5)
    assert pdq.GetResponse(pdq.TRANS, "work") == pytest.approx(1501 / 0.5)


def test_records_read_by_key_and_by_attribute():
    single_queue()
    assert pdq.GetJob(0)["TransSysResponse"] == 0
    pdq.Solve(pdq.CANON)
    node, job = pdq.GetNode(0), pdq.GetJob(0)
    assert (node["devname"], node.devtype, node.demand, node.qsize) == (
        "server",
        pdq.CEN,
        [1],
        pytest.approx([3]),
    )
    assert (job["TransName"], job.should_be_class, job.trans.arrival_rate) == ("work", pdq.TRANS, 0.75)
    assert job["TransSysResponse"] == job.trans.sys.response == pytest.approx(4)
    assert pdq.GetNode(1) is pdq.GetJob(-1) is None
    assert pdq.version == pdq.cvar.version
    with pytest.raises(qdsl.UsageError, match="copy"):
        job.trans.arrival_rate = 2


def test_debugging_goes_to_the_log(caplog):
    single_queue()
    pdq.SetDebug(pdq.TRUE)
    with caplog.at_level(logging.DEBUG, "qdsl.pdq"):
        pdq.Solve(pdq.CANON)
    pdq.SetDebug(pdq.FALSE)
    assert "'work' at 'server'" in caplog.text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pdq.SetDemand("servr", "work", 1), "did you mean 'server'"),
        (lambda: pdq.SetDemand("server", "work", -1), "from 0"),
        (lambda: pdq.CreateOpen("work", 1), "already a workload"),
        (lambda: pdq.CreateClosed("users", pdq.TERM, 0, 1), "population of 0"),
        (lambda: pdq.CreateNode("disk", 0, pdq.MSQ), "whole and above 0"),
        (lambda: pdq.GetResponse(pdq.TRANS, "work"), "call Solve"),
        (lambda: pdq.Solve(pdq.FCFS), "EXACT, APPROX or CANON"),
        (lambda: (pdq.CreateOpen("idle", 1), pdq.Solve(pdq.CANON)), "'idle' has no demand"),
        (lambda: (repairman(2.5), pdq.Solve(pdq.EXACT)), "whole number"),
        (lambda: (pdq.SetDemand("server", "work", 2), pdq.Solve(pdq.CANON)), "server"),
    ],
)
def test_mistakes_raise_and_never_exit(call, message):
    single_queue()
    with pytest.raises(qdsl.QdslError, match=message):
        call()


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.lists(st.sampled_from([pdq.FCFS, pdq.PSHR, pdq.LCFS, pdq.ISRV, pdq.MSQ]), min_size=1, max_size=3),
    st.lists(st.sampled_from([pdq.TERM, pdq.BATCH, pdq.TRANS]), min_size=1, max_size=3),
    st.data(),
)
def test_the_text_gives_the_same_numbers(scheds, kinds, data):
    pdq.Init('A "quoted"\ntitle')
    for index, sched in enumerate(scheds):
        pdq.CreateNode(f"disk #{index}", 2 if sched == pdq.MSQ else pdq.CEN, sched)
    for work, kind in zip("abc", kinds, strict=False):
        pdq.CreateOpen(work, 0.1) if kind == pdq.TRANS else pdq.CreateClosed(work, kind, 3, 2)
        for index in range(len(scheds)):
            pdq.SetVisits(f"disk #{index}", work, *data.draw(st.sampled_from([(1, 0.5), (2.5, 0.5), (1, 2)])))
    pdq.Solve(pdq.EXACT)
    result = qdsl.parse(pdq.to_qdsl()).solve()
    for work, kind in zip("abc", kinds, strict=False):
        assert result[f"{work}.response"] == pytest.approx(pdq.GetResponse(kind, work))
