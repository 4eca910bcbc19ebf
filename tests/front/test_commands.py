"""The command line: flags, exit statuses, and the streams that results and messages go to."""

import os
import subprocess
import sys

import pytest

from qdsl import __version__
from qdsl.cli.app import COMMANDS
from qdsl.cli.progress import Forecast
from tests.front.commands import ONE_SERVER, ROOT, SHOP, qdsl


def process(*words, **options):
    return subprocess.run([sys.executable, "-m", "qdsl", *words], cwd=ROOT, **options)


def test_version_and_help():
    assert qdsl("--version") == (0, f"qdsl {__version__}\n", "")
    assert all(name in qdsl("").out for name in COMMANDS)


@pytest.mark.parametrize("name", ["simulate", "capacity", "compare", "sweep", "optimize", "report"])
def test_each_command_that_simulates_takes_every_flag(name):
    flags = (
        "seed precision completions time warmup replications workers engine scheduler log timeline set json"
    )
    text = qdsl(f"{name} --help").out
    assert [flag for flag in flags.split() if f"--{flag}" not in text] == []


def test_solve_prints_units_the_bottleneck_and_the_goal():
    status, out, err = qdsl(f"solve {SHOP}")
    assert (status, err) == (0, "")
    for text in (
        "146 ms",
        "38.9/s",
        "exact",
        "Bottleneck: web, 58.3% busy",
        "Headroom",
        "ok    browse.response < 250 ms",
    ):
        assert text in out


def test_json_has_format_1_and_a_failed_goal_still_prints_it():
    run = qdsl(
        "solve - --json --set rate=80/s --percentile 99.9", ONE_SERVER + "require web.response < 30 ms"
    )
    assert (run.status, run.json["format"], run.json["method"]) == (1, 1, "open")
    assert run.json["metrics"]["web.response"] == {"value": pytest.approx(0.05), "kind": "exact"}
    assert run.json["metrics"]["web.response.p99.9"]["value"] == pytest.approx(0.05 * 6.907755279)
    assert run.json["requirements"][0].items() >= {"text": "web.response < 30 ms", "holds": False}.items()


def test_simulate_gives_intervals_engine_and_seed():
    content = qdsl("simulate - --json --seed 7 --completions 5e3 --warmup 1s --engine simpy", ONE_SERVER).json
    response = content["metrics"]["web.response"]
    assert (content["seed"], content["engine"], response["kind"]) == (7, "simpy", "estimate")
    assert response["low"] < response["value"] < response["high"]


def test_a_precision_out_of_reach_is_exit_5_with_results():
    run = qdsl("simulate - --precision 0.01% --completions 2000", ONE_SERVER)
    assert run.status == 5
    assert "response" in run.out


@pytest.mark.parametrize("line", ["capacity -", "sweep - rate=1/s", "compare - --completions 500", "check -"])
def test_other_commands_do_not_exit_on_goals(line):
    assert qdsl(line, ONE_SERVER + "require web.response < 1 ms\nrequire web.capacity > 1000/s").status == 0


def test_capacity_needs_no_stable_rate_and_simulates_where_theory_has_no_answer():
    assert (
        qdsl("capacity - --json --set rate=500/s", ONE_SERVER).json["metrics"]["web.capacity"]["value"] == 100
    )
    # Each job takes 2 servers or all 3, so they run one at a time.
    text = """pool p { size = 3 }
    workload w { arrivals = 9; let n = mix(0.5: 2, 0.5: 3); hold n of p { wait n } }"""
    content = qdsl("capacity - --json --completions 5000", text).json
    assert content["metrics"]["w.capacity"]["value"] == pytest.approx(0.4, rel=0.03)
    assert content["metrics"]["w.capacity"]["kind"] == "estimate"
    assert "Simulated, because" in content["notes"][0]


def test_check_shows_what_each_time_resolved_to():
    text = """node n
    workload w { users = 2; think = 5 s; visit n for fixed(3 ms); wait 2 ms + exponential(1 ms) }"""
    out = qdsl("check -", text).out
    assert all(shown in out for shown in ("exponential(5 s)", "fixed(3 ms)", "2 ms + exponential(1 ms)"))


def test_explain_says_why_better_methods_did_not_fit():
    out = qdsl(f"solve {SHOP} --explain").out
    assert "no    open:" in out
    assert "taken mva" in out


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("solve - --set rate=100/s", 3, "cpu"),
        ("simulate - --set rate=100/s", 3, "cpu"),
        ("solve - --method shadow", 4, "shadow"),
        ("solve - --set rat=1/s", 2, "rate"),
        ("solve - --set rate", 2, "NAME=VALUE"),
        ("solve - --percentile 100", 2, "percentile"),
        ("solve - --jsno", 2, "--json"),
        ("solve - extra", 2, "extra"),
        ("solve", 2, "FILE"),
        ("solve no_such.q", 2, "no_such.q"),
        ("solve .", 2, "folder"),
        ("slove -", 2, "solve"),
        ("simulate - --seed x", 2, "--seed"),
        ("simulate - --time 5/s", 2, "--time"),
        ("simulate - --precision 5", 2, "--precision"),
        ("sweep - rate=1..5/min", 2, "unit"),
        ("sweep - rate=1/s..5/s:0/s", 2, "step"),
        ("sweep - rate=1/s..1e9/s:1/s", 2, "100,000"),
        ("sweep - rate=1/s --show web.respons", 2, "response"),
        ("sweep - rate=1/s --plot a.jpg", 2, ".png"),
        ("sweep - rate=1/s --csv no/such/a.csv", 2, "cannot write"),
        ("sweep - rate=1/s --simulate --log a.csv", 2, "--log"),
        ("optimize - rate=1/s..2/s", 2, "--minimize"),
        ("optimize - rate=1/s --minimize rate", 2, "LOW..HIGH"),
    ],
)
def test_a_refusal_has_its_status_and_names_the_cause(line, status, words):
    run = qdsl(line, ONE_SERVER)
    assert (run.status, run.out) == (status, "")
    assert words in run.err


def test_ctrl_c_before_any_result_is_exit_130(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("qdsl.answers.analysis.solve", interrupt)
    assert qdsl("solve -", ONE_SERVER).status == 130


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = process("solve", SHOP, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_an_ascii_terminal_gets_stand_ins():
    text = ('model "Café"' + ONE_SERVER).encode()
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = process("simulate", "-", "--completions", "500", input=text, capture_output=True, env=ascii_only)
    assert done.returncode == 0
    assert b"Caf\\xe9" in done.stdout
    assert b"+-" in done.stdout


def test_a_plain_solve_loads_no_heavy_module():
    program = "import sys; from qdsl.cli.app import run; run(['solve', 'models/shop.q']); print(*sys.modules)"
    loaded = (
        subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).splitlines()[-1].split()
    )
    heavy = "scipy simpy numba pandas jinja2 dask loky matplotlib rich pydantic qdsl.simulation"
    assert "qdsl.analytic.solve" in loaded
    assert set(heavy.split()).isdisjoint(loaded)


def test_check_shows_constants_among_per_job_values_with_their_units():
    time = "(size + 4 KiB) / 500 MB/s + (size > 1.5 MiB) * 2 ms"
    text = f"workload w {{ arrivals = 1/s; let size = uniform(1 MB, 2 MB); wait {time} }}"
    assert qdsl("check - --json", text).json["times"][-1]["distribution"] == time


def test_a_long_wait_is_foretold_once_and_a_short_one_never():
    slow, quick = Forecast(), Forecast()
    said = [text for second in range(60) if (text := slow.hear(second, second / 1205))]
    assert len(said) == 1
    assert "about 20 min" in said[0]
    assert not any(quick.hear(second, second / 60) for second in range(60))
    late_start = Forecast()
    assert not any(late_start.hear(*report) for report in [(0, 0), (8, 1e-5), (14, 0.3), (20, 0.6)])


def test_a_hint_with_no_room_beside_its_carets_goes_under_them():
    run = qdsl("check -", "node a\nworkload w { arrivals = 1; visit a for 1; visit a for 1; think = 3 }")
    assert "for a delay in each job" in run.err
    assert max(map(len, run.err.splitlines())) <= 80
