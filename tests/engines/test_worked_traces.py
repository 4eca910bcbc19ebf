"""Traces worked step by step, one rule each. Every expectation is the time at which a row's job ends."""

import math

import pytest

import qdsl
from qdsl.errors import ModelError, OverloadError
from qdsl.simulation.engines import start_engine
from qdsl.simulation.tally import ABANDONED, COMPLETED, DROPPED

OUTCOMES = {COMPLETED: "", DROPPED: "dropped ", ABANDONED: "abandoned "}


@pytest.fixture
def replay(tmp_path):
    """Run a model on tables given as 'header; row; row', and return its layout and its one tally."""

    def run(text, **tables):
        for name, rows in tables.items():
            (tmp_path / f"{name}.csv").write_text(rows.replace("; ", "\n") + "\n")
        (tmp_path / "model.q").write_text(text)
        engine = start_engine("simpy", qdsl.load(tmp_path / "model.q").ir, 1, 0)
        assert engine.advance(math.inf, 10**6) == "drained"
        return engine.collect()

    return run


def ends(tally):
    """The ends in order of arrival, then of ending."""
    jobs = tally.jobs
    order = sorted(range(len(jobs.end)), key=lambda n: round(jobs.arrival[n], 9))
    return ", ".join(f"{OUTCOMES[jobs.outcome[n]]}{round(jobs.end[n], 9):g}" for n in order)


ONE_NODE = {
    "fcfs": ("", "0,3; 1,1; 2,2", "3, 4, 6"),
    "two servers": ("servers = 2", "0,3; 1,1; 1.5,2", "3, 2, 4"),
    "speed": ("speed = 2", "0,3; 1,1", "1.5, 2"),
    "sharing": ("discipline = ps", "0,3; 1,1", "4, 3"),
    "sharing two servers": ("discipline = ps; servers = 2", "0,2; 0,2; 0,4", "3, 3, 5"),
    "limited sharing": (
        "discipline = ps; concurrency = 2; queue = 1",
        "0,4; 1,2; 2,0.5; 3,1",
        "6.5, 5, 6, dropped 3",
    ),
    "lcfs resumes": ("discipline = lcfs", "0,3; 1,2; 2,1", "6, 4, 3"),
    "lcfs takes the latest starter's server": ("discipline = lcfs; servers = 2", "0,4; 1,4; 2,1", "4, 6, 3"),
    "slices": ("discipline = rr; quantum = 1", "0,3; 0.5,1.5; 1.5,1", "5.5, 4.5, 4"),
    "an arrival goes before the end of a slice": ("discipline = rr; quantum = 1", "0,2; 1,1", "3, 2"),
    "work ends with its slice": ("discipline = rr; quantum = 0.1", "0,0.3; 0,1", "0.5, 1.3"),
    "slices on two servers": ("discipline = rr; quantum = 1; servers = 2", "0,2; 0,2; 0,2", "2, 3, 3"),
    "slices for the admitted": ("discipline = rr; quantum = 1; concurrency = 2", "0,2; 0,2; 0,1", "3, 4, 5"),
    "slices are time, not work": (
        "discipline = rr; quantum = 1; speed = schedule(0: 1, 1: 2)",
        "0,2; 0,2",
        "2, 2.5",
    ),
    "patience": ("patience = fixed(2)", "0,3; 0.5,1; 1.5,1", "3, abandoned 2.5, 4"),
    "service beats patience": ("patience = fixed(0.3)", "0,0.1; 0,0.2; 0,1", "0.1, 0.3, 1.3"),
    "an abandonment frees a place": (
        "patience = fixed(1); queue = 1",
        "0,1.5; 0,1; 1,1",
        "abandoned 1, 1.5, 2.5",
    ),
    "back to back": ("queue = 0", "0.1,0.2; 0.3,0.1", "0.3, 0.4"),
    "a change of speed acts on what remains": ("speed = schedule(0: 1, 2: 0.5)", "0,4; 1,1", "6, 8"),
    "an outage in each period": ("speed = schedule(0: 1, 1: 0, period = 3)", "4,2.5", "12.5"),
    "waiting jobs slow the server": ("speed = 1 / jobs", "0,2; 1,1", "3, 4"),
}


@pytest.mark.parametrize("name", ONE_NODE)
def test_one_node(replay, name):
    settings, rows, expected = ONE_NODE[name]
    text = f'node n {{ {settings} }}; workload w {{ trace = "t.csv"; visit n for work }}'
    assert ends(replay(text, t=f"arrival,work; {rows}")) == expected


PRIORITIES = {
    "no preemption": ("discipline = priority", "0,3; 1,1", "2,1", "3, 5, 4"),
    "the victim resumes first": ("discipline = preemptive", "0,3; 1,1", "2,1", "4, 5, 3"),
    "the latest starter yields": ("discipline = preemptive; servers = 2", "0,4; 1,4", "2,1", "4, 6, 3"),
    "a victim takes no place": ("discipline = preemptive; queue = 1", "0,2; 1.5,1", "1,1", "3, 2, 4"),
    "a full queue stops no preemption": ("discipline = preemptive; queue = 0", "0,2", "1,1", "3, 2"),
    "a victim never abandons": ("discipline = preemptive; patience = fixed(1)", "0,2", "1,5", "7, 6"),
}


@pytest.mark.parametrize("name", PRIORITIES)
def test_priorities(replay, name):
    settings, low, high, expected = PRIORITIES[name]
    text = f"""node n {{ {settings} }}
        workload low {{ trace = "low.csv"; visit n for work }}
        workload high {{ trace = "high.csv"; priority = 1; visit n for work }}"""
    assert ends(replay(text, low=f"arrival,work; {low}", high=f"arrival,work; {high}")) == expected


SWAPPER = "hold x of m { wait 0; visit d for work; if y > 0 { wait y }; visit d for work }"
NETWORKS = {
    "the head blocks": (
        "node n { servers = 10 }",
        "visit n for work using x",
        "0,10,7,0; 1,10,7,0; 2,10,1,0",
        "10, 20, 20",
    ),
    "fractions fit": ("node n", "visit n for work using x", "0,1,0.1,0; 0,1,0.2,0; 0,1,0.7,0", "1, 1, 1"),
    "a head that abandons unblocks": (
        "node n { servers = 2; patience = fixed(2) }",
        "visit n for work using x",
        "0,9,1,0; 0,1,2,0; 1,1,1,0",
        "abandoned 2, 9, 3",
    ),
    "a line in lockstep loses nothing": (
        "node a; node b { queue = 0 }",
        "visit a for work; visit b for work",
        "0,0.1,0,0; 0,0.1,0,0; 0,0.1,0,0",
        "0.2, 0.3, 0.4",
    ),
    "a pool keeps order": (
        "pool m { size = 10 }",
        "hold x of m { wait work }",
        "0,10,7,0; 1,10,7,0; 2,10,1,0",
        "10, 20, 20",
    ),
    "first fit": (
        "pool m { size = 10; admit = first_fit }",
        "hold x of m { wait work }",
        "0,10,7,0; 1,10,7,0; 2,10,1,0",
        "10, 20, 12",
    ),
    "a lost job frees its hold": (
        "pool m { size = 2 }; node n { queue = 0 }",
        "hold m { visit n for work }",
        "0,3,0,0; 1,1,0,0; 3,1,0,0",
        "3, dropped 1, 4",
    ),
    "swapping": ("pool m { size = 10; swap = true }; delay d", SWAPPER, "0,1,8,4; 2,3.5,8,0", "10, 9"),
    "a wait lets a waiter in": (
        "pool m { size = 10; swap = true }; delay d",
        SWAPPER,
        "0,1,8,4; 0.5,1,8,0",
        "6, 3",
    ),
    "only as many swap as needed": (
        "pool m { size = 10; swap = true }; delay d",
        SWAPPER,
        "0,1,5,3; 0.5,1,5,1.5; 2,2,5,0",
        "5, 4, 6",
    ),
    "repeats": ("node n", "repeat x { visit n for work times 2 }", "0,1,3,0; 10,1,0,0", "6, 10"),
    "round robin": (
        "node n[2] { balance = round_robin }",
        "visit n for work",
        "0,5,0,0; 0,1,0,0; 2,1,0,0",
        "1, 5, 6",
    ),
    "shortest queue": (
        "node n[2] { balance = shortest_queue }",
        "visit n for work",
        "0,5,0,0; 0,1,0,0; 2,1,0,0",
        "1, 5, 3",
    ),
    "power of two": (
        "node n[2] { balance = power_of_two }",
        "visit n for work",
        "0,5,0,0; 0,1,0,0; 2,1,0,0",
        "1, 5, 3",
    ),
    "stale lengths": (
        "node n[2] { balance = shortest_queue; refresh = 2 }",
        "visit n for work",
        "0,10,0,0; 3,4,0,0; 3.5,4,0,0",
        "10, 7, 11",
    ),
    "a pick is kept": (
        "node n[2] { balance = round_robin }",
        "let i = pick(n); visit n[i] for work times 2",
        "0,1,0,0; 0,3,0,0",
        "2, 6",
    ),
    "cancelling frees a server": (
        "node a; node b",
        "parallel join 1 { branch { visit a for x } branch { visit b for y } }",
        "0,0,1,9; 0,0,9,2",
        "1, 3",
    ),
    "stragglers run on": (
        "node a; node b",
        "parallel join 1 keep { branch { visit a for x } branch { visit b for y } }",
        "0,0,1,9; 0,0,20,2",
        "1, 11",
    ),
    "a cancelled branch frees its hold and its fork": (
        "pool m { size = 1 }; node n[3]",
        "parallel join 1 { branch { wait x } branch { hold m { fork n for work } } }",
        "0,9,2,0; 1,1,9,0",
        "2, 3",
    ),
    "a join that can still be reached": (
        "node a { queue = 0 }; delay b",
        "parallel join 1 { branch { visit a for x } branch { visit b for y } }",
        "0,0,5,9; 1,0,1,2",
        "5, 3",
    ),
    "a join that cannot": (
        "node a { queue = 0 }; node b",
        "parallel { branch { visit b for y } branch { visit a for x } }",
        "0,0,2,1; 1,0,1,9; 2,0,1,1",
        "2, dropped 1, 3",
    ),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_networks(replay, name):
    stations, steps, rows, expected = NETWORKS[name]
    text = f'{stations}; workload w {{ trace = "t.csv"; {steps} }}'
    assert ends(replay(text, t=f"arrival,work,x,y; {rows}")) == expected


def test_sharing_is_booked_as_wait_but_not_as_waiting(replay):
    text = """node n { discipline = ps; speed = table(jobs, 1, 2); power = 10 * speed }
        workload w { trace = "t.csv"; visit n for work }"""
    tally = replay(text, t="arrival,work; 5,3; 6,1")
    # Alone from 5 to 6, two at half of speed 2 until 7, then alone until 8.
    assert (tally.start, tally.end) == (5, 8)
    assert tally.jobs.wait.tolist() == pytest.approx([0.5, 0.5])
    assert tally.account_jobs_area.tolist() == pytest.approx([4])
    assert tally.account_busy_area.tolist() == pytest.approx([3])
    assert tally.account_energy.tolist() == pytest.approx([10 + 20 + 10])
    assert tally.station_waiting_area.tolist() == [0]


def test_a_deadlock_says_who_holds_what(replay):
    text = """pool a { size = 1 }; pool b { size = 1 }
        workload left { trace = "t.csv"; hold a { wait work; hold b { wait work } } }
        workload right { trace = "t.csv"; hold b { wait work; hold a { wait work } } }"""
    with pytest.raises(OverloadError, match="'left' holding 1 of 'a', waiting for 1 of 'b'"):
        replay(text, t="arrival,work; 0,1")


@pytest.mark.parametrize(
    ("stations", "steps", "message"),
    [
        ("node n", "visit n for work - 2", "time at 'n' came out as -1 for row 3 of t.csv"),
        ("node n { servers = 2 }", "visit n for 1 using 4 - work", "amount of 'n' came out as 3 for row 3"),
        ("pool m { size = 2 }", "hold 4 - work of m { wait 1 }", "amount of 'm' came out as 3 for row 3"),
        ("node n[2]", "visit n[work / 2] for 1", "index into 'n' came out as 0.5 for row 3"),
        ("node n", "visit n for sqrt(work - 2)", "is undefined for row 3"),
        ("node n { speed = 2 - 1.5 * jobs }", "visit n for work", "came out as -1 with 2 jobs present"),
        ("node n { speed = 2 - jobs }", "visit n for work", "speed of 'n' stays 0 for ever"),
    ],
)
def test_a_value_out_of_range_is_an_error_at_its_place(replay, stations, steps, message):
    with pytest.raises(ModelError, match=message) as caught:
        replay(f'{stations}\nworkload w {{ trace = "t.csv"; {steps} }}', t="arrival,work; 0,2; 1,1")
    assert caught.value.diagnostics[0].span.file.endswith("model.q")
