"""`qdsl report` and `Model.report`: what the page says, and what happens to the file."""

import re
from html import unescape

import pytest

import qdsl
from qdsl.simulation.options import Options
from qdsl.studies.report import study
from tests.front.commands import ONE_SERVER
from tests.front.commands import qdsl as run
from tests.report.models import EVERY_STEP, HOSTILE, big_model


@pytest.fixture
def page(tmp_path):
    return tmp_path / "report.html"


def words(page):
    body = page.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", body)).split())


def curve_of(text, **flags):
    [curve] = study(qdsl.parse(text).ir, Options(**flags), None, method=None, simulate=bool(flags)).curves
    return curve


def test_open_curve_is_that_of_one_server():
    curve = curve_of(ONE_SERVER)
    assert (curve.today, curve.knee, curve.floor) == pytest.approx((50, 100, 0.01), rel=1e-5)
    assert curve.points[-1][0] > 95
    for rate, response in curve.points:
        assert response.value == pytest.approx(1 / (100 - rate))


def test_closed_curve_keeps_above_its_bounds_and_passes_its_knee():
    curve = curve_of("node cpu; workload w { users = 5; think = 9; visit cpu for 1 }")
    assert (curve.knee, curve.floor) == pytest.approx((10, 1))
    assert {1, 5, 15} <= {users for users, _ in curve.points}
    for users, response in curve.points:
        assert max(1, users - 9) - 1e-9 <= response.value <= users


def test_curve_is_simulated_where_no_method_fits(monkeypatch):
    monkeypatch.setattr("qdsl.studies.report._JOBS_A_POINT", 1_500)
    text = "node leaf[2]; workload w { arrivals = 0.5; let size = exponential(1); fork leaf for size }"
    curve = curve_of(text, completions=500, engine="simpy", workers=1)
    assert (curve.floor, curve.knee) == pytest.approx((1, 1), rel=0.15)
    assert {response.kind for _, response in curve.points} == {"estimate"}
    for rate, response in curve.points[:3]:
        assert response.value == pytest.approx(1 / (1 - rate), rel=0.25)


def test_page_has_every_part_and_fetches_nothing(page):
    result = qdsl.parse(ONE_SERVER + "require web.response < 30 ms").with_params(rate="60/s").report(page)
    assert result["web.response"] == pytest.approx(0.025)
    text = words(page)
    for part in (
        "Goal met",
        "web.response < 30 ms (is 25 ms)",
        "cpu 60% busy",
        "today: 25 ms at 60/s",
        "no queueing: 10 ms",
        "capacity: 100/s",
        "Solved by open",
        "rate 60/s set for this run",
        "visit cpu for 10 ms",
    ):
        assert part in text
    assert "Response distribution" not in text
    assert not re.search(
        r"<script|<link|<img|src=|href=|url\(|@import|https?:", page.read_text(encoding="utf-8")
    )


def test_simulated_page_shows_the_distribution_and_repeats_exactly(page):
    line = f"report - --output {page} --completions 3000 --engine simpy --workers 1 --json"
    assert run(line, stdin=ONE_SERVER).json["method"] == "simulation"
    assert "Response distribution" in words(page)
    first = page.read_bytes()
    run(line, stdin=ONE_SERVER)
    assert page.read_bytes() == first


def test_model_that_no_method_fits_is_simulated(page, tmp_path):
    (tmp_path / "jobs.csv").write_text("arrival,work\n0,2\n1,2\n")
    (tmp_path / "log.q").write_text('node cpu; workload w { trace = "jobs.csv"; visit cpu for work }')
    assert qdsl.load(tmp_path / "log.q").report(page)["w.response"] == 2.5
    assert "Simulated, because no analytic method handles a trace" in words(page)
    assert "A trace sets the load" in words(page)


def test_diagram_shows_every_kind_of_step(page):
    qdsl.parse(EVERY_STEP).report(page)
    diagram = words(page).partition("Diagram")[2].partition("Utilization")[0]
    for part in (
        "choose 30%",
        "repeat 2",
        "hold 1 of threads",
        "wait for 2 of 3, cancel",
        "parallel",
        "a → b 50%",
        "if ",
    ):
        assert part in diagram


def test_missed_goal_is_exit_1_with_the_page_written(page):
    assert run(f"report - --output {page}", stdin=ONE_SERVER + "require web.response < 5 ms").status == 1
    assert "1 of 1 goal missed" in words(page)


def test_titles_and_comments_stay_text(page):
    qdsl.parse(HOSTILE).report(page)
    html = page.read_text(encoding="utf-8")
    assert "<script" not in html
    assert "<img" not in html
    assert "\u202e" not in html
    assert "</title><script>document.title='taken'</script>{{ 7*7 }}" in words(page)


def test_big_model_is_cut_down_and_says_so(page):
    qdsl.parse(big_model(300, 14)).report(page)
    for part in ("The first 12 of 14 workloads", "The 24 busiest of 300", "more steps", "6 of 14 workloads"):
        assert part in words(page)
    assert page.stat().st_size < 500_000


@pytest.mark.parametrize(
    ("flags", "status"),
    [("--set rate=200/s", 3), ("--method mva", 4), ("--method open --simulate", 2), ("--set nothing=1", 2)],
)
def test_failed_run_leaves_the_old_page(page, flags, status):
    page.write_text("before")
    assert run(f"report - --output {page} {flags}", stdin=ONE_SERVER).status == status
    assert page.read_text() == "before"
    assert list(page.parent.iterdir()) == [page]


def test_interrupted_run_leaves_the_old_page(page):
    def interrupt(progress):
        if progress.completions > 2000:
            raise KeyboardInterrupt

    page.write_text("before")
    flags = {"completions": 10**7, "engine": "simpy", "workers": 1, "warmup": 0}
    assert qdsl.parse(ONE_SERVER).report(page, progress=interrupt, **flags).status == "interrupted"
    assert page.read_text() == "before"


@pytest.mark.parametrize(
    ("output", "says"),
    [("", "--output"), ("--output {model}", "overwrite"), ("--output {model}/x.html", "cannot write")],
)
def test_bad_output(tmp_path, output, says):
    model = tmp_path / "model.q"
    model.write_text(ONE_SERVER)
    done = run(f"report {model} {output.format(model=model)}")
    assert done.status == 2
    assert says in done.err
    assert model.read_text() == ONE_SERVER
