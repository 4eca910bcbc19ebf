"""Forks that share their group, and branches that meet at one node."""

import pytest

import qdsl


def solved(text):
    return qdsl.parse(text).solve()


def pair(node, head, time, source="arrivals = 0.3"):
    branch = f"branch {{ visit n for {time} }}"
    return solved(f"node n {{ {node} }}\nworkload w {{ {source}; {head} {{ {branch} {branch} }} }}")


@pytest.mark.parametrize(
    ("node", "head", "time", "expected"),
    [
        # A pair is one M/G/1 job of two exponential phases; its first half ends one phase earlier.
        ("", "parallel", "1", 0.3 * 6 / (2 * 0.4) + 2),
        ("", "parallel join 1 keep", "1", 0.3 * 6 / (2 * 0.4) + 1),
        # The second branch never gets its turn: M/M/1.
        ("", "parallel join 1", "1", 1 / 0.7),
        # Twins that share a server end together: M/G/1-PS with twice the work, or with the first finish.
        ("discipline = ps", "parallel join 1 keep", "fixed(1)", 2 / 0.4),
        ("discipline = ps", "parallel join 1", "1", 1 / 0.7),
    ],
)
def test_two_branches_at_one_server(node, head, time, expected):
    assert pair(node, head, time)["w.response"] == pytest.approx(expected, rel=0.01)


def test_pairs_fill_two_servers_as_single_jobs_fill_one():
    assert pair("servers = 2", "parallel", "fixed(1)", "arrivals = 0.5")["w.response"] == pytest.approx(
        1 + 0.5 / (2 * 0.5), rel=0.1
    )


def test_users_whose_second_branch_never_runs_are_machine_repairmen():
    users = pair("", "parallel join 1", "1", "users = 2; think = 4")
    assert users["w.response"] == pytest.approx(1 + 1 / 5, rel=0.05)


def test_a_kept_branch_delays_the_next_round():
    branch = "branch { visit n for 1 }"
    race = f"parallel join 1 keep {{ {branch} {branch} }}"
    rounds = solved(f"node n; workload w {{ arrivals = 1e-6; repeat 3 {{ {race} }} }}")
    assert rounds["w.response"] == pytest.approx(1 + 2 + 2, rel=0.01)


# The expected responses are those of long simulations.
@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        pytest.param(
            "75/s; fork n for gamma(7.5 ms, 1.5)",
            "5/s; fork n for fixed(53 ms)",
            (0.182, 0.225),
            id="unlike tasks",
        ),
        pytest.param(
            "22/s; fork n for 25 ms", "60/s; fork n for 25 ms join 1", (0.14, 0.0246), id="cancelling"
        ),
    ],
)
def test_two_forks_at_one_group(first, second, expected):
    result = solved(f"node n[8]\nworkload a {{ arrivals = {first} }}\nworkload b {{ arrivals = {second} }}")
    assert (result["a.response"], result["b.response"]) == pytest.approx(expected, rel=0.1)


def test_a_cluster_in_front_of_a_fork_keeps_its_answer():
    visit = "workload w { arrivals = 0.5; visit c for 1 using mix(50%: 1, 50%: 4)"
    alone = solved(f"node c {{ servers = 4 }}; {visit} }}")["w.response"]
    result = solved(f"node c {{ servers = 4 }}; node n[2]; {visit}; fork n for 1 }}")
    assert result["c.w.residence"] == pytest.approx(alone)
    assert result["w.response"] == pytest.approx(alone + (12 - 0.5) / 8 * 2, rel=0.05)  # the (2, 2) fork


@pytest.mark.parametrize("think", [0.1, 1])
def test_kept_work_that_piles_up_behind_its_user_is_refused(think):
    race = "parallel join 1 keep { branch { visit a for 1 } branch { wait 0.1 } }"
    with pytest.raises(qdsl.NoMethodError, match=r"pile up|without end"):
        solved(f"node a; workload w {{ users = 1; think = {think}; {race} }}")


def test_a_branch_may_visit_a_delay_whose_speed_varies():
    nodes = "delay d { speed = 1 / (1 + 0.05 * min(jobs, 6)) }; node a"
    steps = "parallel { branch { visit a for 0.2 } branch { visit d for 0.2 } }"
    result = solved(f"{nodes}; workload w {{ users = 4; think = 1; {steps} }}")
    assert result["w.response"] == pytest.approx(0.407, rel=0.04)  # simulated


def test_one_user_still_waits_for_its_own_branches():
    assert pair("", "parallel", "1", "users = 1; think = 4")["w.response"] == pytest.approx(2, rel=0.01)


LIMITED = """node a {{ queue = {} }}; delay b
workload w {{ arrivals = 0.5; parallel {{ branch {{ visit a for 1 }} branch {{ visit b for 0.01 }} }} }}"""


def test_a_job_is_lost_with_a_branch_that_it_needs():
    result = solved(LIMITED.format(5))
    chances = [0.5**jobs for jobs in range(7)]  # M/M/1/6
    assert result["w.loss"] == pytest.approx(chances[-1] / sum(chances))
    jobs = sum(count * chance for count, chance in enumerate(chances))
    assert result["w.response"] == pytest.approx(jobs / (0.5 * sum(chances[:-1])), rel=0.01)
    assert result.metrics["w.loss"].kind == result.metrics["b.busy"].kind == "approximate"


def test_frequent_losses_in_branches_are_refused():
    with pytest.raises(qdsl.NoMethodError, match="are lost"):
        solved(LIMITED.format(1))


@pytest.mark.parametrize("node", ["n", "n[2] { balance = shortest_queue }"])
def test_a_lone_branch_waits_as_it_would_outside_the_step(node):
    def response(steps):
        others = "workload v { users = 10; think = 40; visit n for uniform(0.7, 2) }"
        return solved(f"node {node}; {others}; workload w {{ users = 10; think = 27; {steps} }}")[
            "w.response"
        ]

    visit = "visit n for 0.1 times 3"
    branches = f"parallel {{ branch {{ {visit} }} branch {{ wait fixed(0.001) }} }}"
    assert response(branches) == pytest.approx(response(visit), rel=0.01)
