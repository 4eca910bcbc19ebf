"""Sweeps, against the M/M/1 formulas, and the files that they write."""

import csv
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

import qdsl
from qdsl import ir
from qdsl.studies.values import sweep_values
from qdsl.units import NUMBER, RATE
from tests.front import commands
from tests.front.commands import ONE_SERVER

GOAL = ONE_SERVER + "require web.response < 30 ms"


@pytest.mark.parametrize(
    ("text", "dimension", "values"),
    [
        ("1,2,4", NUMBER, [1, 2, 4]),
        ("1..4,10", NUMBER, [1, 2, 3, 4, 10]),
        ("3..1", NUMBER, [3, 2, 1]),
        ("0.1..0.5:0.1", NUMBER, [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("10/s..35/s:10/s", RATE, [10, 20, 30]),
        ("0/s..20/s", RATE, list(range(21))),
        ("fixed(1),erlang(1, 4)", NUMBER, ["fixed(1)", "erlang(1, 4)"]),
    ],
)
def test_values(text, dimension, values):
    assert sweep_values(ir.Param("x", 1, dimension), text) == values


def test_overloaded_and_invalid_points_are_marked_and_the_sweep_goes_on():
    run = commands.qdsl("sweep - rate=-1/s,50/s,100/s,90/s --json", GOAL)
    points = run.json["points"]
    assert run.status == 0
    assert [point["status"] for point in points] == ["invalid", "complete", "overloaded", "complete"]
    assert [point["params"]["rate"] for point in points] == [-1, 50, 100, 90]
    assert points[3]["metrics"]["web.response"]["value"] == pytest.approx(0.1)
    table = commands.qdsl("sweep - rate=50/s,100/s,90/s", GOAL).out
    assert [line.split()[-1] for line in table.splitlines()[3:6]] == ["ok", "overloaded", "FAIL"]


def test_a_sweep_that_no_method_can_solve_says_so():
    assert commands.qdsl("sweep - rate=1/s,2/s --method shadow", GOAL).status == 4


def test_two_params_make_a_grid_and_a_param_may_be_a_distribution():
    model = qdsl.parse(
        "param rate = 0.1\nparam work = 1\nnode n\nworkload w { arrivals = rate; visit n for work }"
    )
    frame = model.sweep(rate=[0.5, 0.8], work=["fixed(1)", 1]).to_pandas()
    assert list(frame["work"]) == ["fixed(1)", 1, "fixed(1)", 1]
    assert list(frame["w.wait"]) == pytest.approx([0.5, 1, 2, 4])  # Pollaczek-Khinchine


def test_shown_percentiles_are_computed_and_written_as_csv(tmp_path):
    qdsl.parse(GOAL).sweep(rate=[50, 100], show="web.response.p99.9", csv=tmp_path / "a.csv")
    first, second = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert float(first["web.response.p99.9"]) == pytest.approx(0.02 * 6.907755279)
    assert (first["holds"], second["status"], second["web.response.p99.9"]) == ("True", "overloaded", "")


def test_text_in_a_csv_is_no_formula():
    out = commands.qdsl("sweep - 'rate=1/s,=1+1' --csv -", ONE_SERVER).out
    assert not any(cell.startswith("=") for row in csv.reader(out.splitlines()) for cell in row)


def test_simulated_points_share_their_random_streams():
    model = qdsl.parse("param time = 1\nworkload w { arrivals = 1; wait time }")
    sweep = model.sweep({"time": [1, 1.001]}, simulate=True, seed=5, completions=2000, warmup=0, workers=1)
    first, second = (point.result["w.response"] for point in sweep)
    assert second / first == pytest.approx(1.001, abs=5e-4)
    assert first == model.simulate(seed=5, completions=2000, warmup=0)["w.response"]
    assert "w.response.low" in sweep.to_pandas()


def test_ctrl_c_keeps_the_points_so_far():
    def interrupt(progress):
        if progress.completions == 2:
            raise KeyboardInterrupt

    sweep = qdsl.parse(GOAL).sweep(rate=range(1, 9), progress=interrupt)
    assert (sweep.status, len(sweep)) == ("interrupted", 2)


def test_a_plot_has_units_the_goal_and_its_title_as_text(tmp_path):
    model = qdsl.parse('model "$x^$ <b>"' + GOAL)
    model.sweep(rate="10/s..110/s:20/s", show="web.response", plot=tmp_path / "a.svg")
    texts = set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert texts >= {
        "$x^$ <b>",
        "rate (per s)",
        "web.response (ms)",
        "require web.response < 30 ms",
        "overloaded",
    }


def test_a_metric_can_be_plotted_against_another(tmp_path):
    figure = (
        qdsl.parse(GOAL)
        .sweep(rate=[50, 80], show="web.response")
        .plot(tmp_path / "a.png", against="cpu.utilization")
    )
    assert figure.axes[0].lines[0].get_xydata().ravel() == pytest.approx([50, 20, 80, 50])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_without_matplotlib_the_error_gives_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(qdsl.UsageError, match=r'pip install ".\[plot\]"'):
        qdsl.parse(GOAL).sweep(rate=[1], plot=tmp_path / "a.png")


def test_a_sweep_of_capacity_needs_no_stable_load():
    model = qdsl.parse("param m = 1\nnode n { servers = m }\nworkload w { arrivals = 5; visit n for 0.5 }")
    assert list(model.sweep(m=[1, 2, 4], show="w.capacity").to_pandas()["w.capacity"]) == [2, 4, 8]


def test_solved_points_can_go_to_an_executor():
    with ThreadPoolExecutor(2) as executor:
        sweep = qdsl.parse(ONE_SERVER).sweep(rate=[50, 200, 80], executor=executor)
    assert [point.result and point.result["web.response"] for point in sweep] == pytest.approx(
        [0.02, None, 0.05]
    )


def test_a_sweep_that_is_all_overloaded_still_plots(tmp_path):
    qdsl.parse(ONE_SERVER).sweep(rate=[200, 300], plot=tmp_path / "a.svg")
    assert "overloaded" in (tmp_path / "a.svg").read_text()


def test_a_sweep_does_not_write_over_its_model(tmp_path):
    (tmp_path / "a.q").write_text(ONE_SERVER)
    assert commands.qdsl(f"sweep {tmp_path}/a.q rate=1 --csv {tmp_path}/a.q").status == 2
    assert (tmp_path / "a.q").read_text() == ONE_SERVER


def test_a_point_with_no_jobs_is_idle_and_no_error():
    idle, busy = commands.qdsl("sweep - rate=0/s,50/s --json", GOAL).json["points"]
    assert (idle["status"], busy["status"]) == ("idle", "complete")
    assert idle["metrics"]["cpu.utilization"] == {"value": 0, "kind": "exact"}
    assert "web.response" not in idle["metrics"]
    assert "note" not in commands.qdsl("sweep - rate=0/s,50/s", GOAL).out


def test_a_sweep_can_switch_on_a_workload_that_starts_off():
    model = qdsl.parse(
        ONE_SERVER + "param n = 0; workload b { users = n; wait 2 s }; require b.response < 3 s"
    )
    off, on = model.sweep(n=iter([0, 1]), show="b.response")
    assert (off.result["web.response"], on.result["b.response"]) == pytest.approx((0.02, 2))


def test_rates_are_shown_in_a_unit_that_keeps_them_short():
    rows = commands.qdsl("sweep - rate=200/h..600/h:200/h", ONE_SERVER).out.splitlines()[3:]
    assert [row.split()[0] for row in rows] == ["200/h", "400/h", "600/h"]
    assert "10/min" in commands.qdsl("solve - --set rate=600/h", ONE_SERVER).out
