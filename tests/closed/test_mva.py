"""`mva` and `finite_source` on models, against closed forms and published values."""

import math

import pytest

import qdsl
from tests.closed.helpers import solved, steady_state


def test_machine_repair_gives_every_node_metric():
    chances = steady_state(
        0, lambda n: [(r, n + d) for r, d in (((7 - n) / 4, 1), (min(n, 2) / 1.5, -1)) if r]
    )
    result = solved(
        "node crew { servers = 2 }\nworkload w { users = 7; think = fixed(4); visit crew for 1.5 }"
    )
    jobs = sum(n * p for n, p in chances.items())
    waiting = sum(max(n - 2, 0) * p for n, p in chances.items())
    assert result.method == "mva"
    assert result["crew.jobs"] == pytest.approx(jobs)
    assert result["crew.waiting"] == pytest.approx(waiting)
    assert result["crew.busy"] == pytest.approx(jobs - waiting)
    assert result["w.wait"] == pytest.approx(waiting / ((7 - jobs) / 4))
    assert result.metrics["w.response"].kind == "exact"


@pytest.mark.parametrize(("users", "response"), [(1300, 0.06259339576), (2000, 0.5625)])
def test_many_servers_keep_their_digits_near_saturation(users, response):
    text = f"""node app {{ servers = 64 }}; node db
        workload w {{ users = {users}; think = 1; visit app for 0.05; visit db for 0.0448 / 64 }}"""
    assert solved(text)["w.response"] == pytest.approx(response, rel=1e-8)


def test_open_and_closed_workloads_together():
    result = solved("""node cpu { discipline = ps }; node disk { discipline = lcfs }
        workload api { arrivals = 2; visit cpu for 0.1; visit disk for 0.15 }
        workload staff { users = 6; think = 2; visit cpu for 0.2; visit disk for 0.1 }""")
    assert (result["staff.response"], result["api.response"]) == pytest.approx((0.6315222819, 0.5586418398))


def test_a_speed_that_falls_with_jobs_under_limited_sharing():
    def moves(n):
        return [(r, n + d) for r, d in (((9 - n) / 5, 1), (min(n, 2) / (1 + n / 10), -1)) if r]

    chances = steady_state(0, moves)
    result = solved("""node app { servers = 2; discipline = ps; concurrency = 4; speed = 1 / (1 + jobs / 10) }
        workload w { users = 9; think = 5; visit app for 1 }""")
    assert result.method == "mva"
    assert result["app.busy"] == pytest.approx(sum(min(n, 2) * p for n, p in chances.items()))
    assert result["app.waiting"] == pytest.approx(sum(max(n - 4, 0) * p for n, p in chances.items()))


def test_classes_at_a_shared_node_wait_in_proportion_to_their_work():
    result = solved("""node cpu { discipline = ps }
        workload w { users = 2
          class small { share = 75%; visit cpu for 1 }
          class large { share = 25%; visit cpu for fixed(5) } }""")
    assert (result["w.small.response"], result["w.large.response"]) == pytest.approx((2, 10))
    assert result["w.throughput"] == pytest.approx(0.5)


def test_it_refuses_a_node_without_product_form():
    with pytest.raises(qdsl.NoMethodError, match="node 'cpu' has no product form"):
        solved("node cpu\nworkload w { users = 2; think = 1; visit cpu for fixed(1) }", "mva")


def test_too_many_populations_go_to_the_linearizer():
    workloads = "".join(f"\nworkload w{i} {{ users = 100; think = 9; visit cpu for 0.01 }}" for i in range(6))
    pooled = solved("node cpu\nworkload w { users = 600; think = 9; visit cpu for 0.01 }")
    result = solved("node cpu" + workloads)
    assert result.method == "linearizer"
    assert result.metrics["w0.response"].kind == "approximate"
    assert result["w0.response"] == pytest.approx(pooled["w.response"], rel=0.002)


def test_no_waiting_room_is_engsets_formula():
    weights = [math.comb(9, busy) * 0.25**busy for busy in range(4)]
    result = solved(
        "node lines { servers = 3; queue = 0 }\nworkload w { users = 10; think = 4; visit lines for 1 }"
    )
    assert result.metrics["w.loss"][:2] == (pytest.approx(weights[-1] / sum(weights)), "exact")


def test_one_impatient_user_behind_another():
    # The second user is served first with chance 1 / (1 + 2), after a wait of 1 / (1 + 2).
    chances = steady_state(0, lambda n: [[(2, 1)], [(1, 2), (1, 0)], [(3, 1)]][n])
    at_once, later = 2 * chances[0], chances[1] / 3
    result = solved("node desk { patience = 0.5 }\nworkload w { users = 2; think = 1; visit desk for 1 }")
    assert result["w.throughput"] == pytest.approx(at_once + later)
    assert result["w.wait"] == pytest.approx(later / 3 / (at_once + later))
    assert result["desk.abandoned"] == pytest.approx(2 * chances[2])


def test_many_like_nodes_are_the_group_that_they_spell_out():
    nodes = "".join(f"node n{k} {{ servers = 2 }}\n" for k in range(40))
    visits = "; ".join(f"visit n{k} for 1" for k in range(40))
    group = solved("node n[40] { servers = 2 }\nworkload w { users = 70; visit n for 1 times 40 }")
    assert solved(f"{nodes}workload w {{ users = 70; {visits} }}")["n7.waiting"] == pytest.approx(
        group["n[1].waiting"]
    )
