"""What holds of every run: the engines agree, and jobs, time and servers are all accounted for."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qdsl
from qdsl.errors import OverloadError
from qdsl.simulation.engines import start_engine
from tests.engines.random_models import random_model

seeds = st.integers(0, 10**9)
seeded = settings(derandomize=True, deadline=None, max_examples=60)


def run(name, model, seed, times=(7.0, 40.0, 90.0)):
    """The tallies up to each time; a deadlock ends the list with its message."""
    engine, tallies = start_engine(name, model, seed, 0), []
    try:
        for until in times:
            while engine.advance(until, 50) != "time":
                tallies.append(engine.collect())
            tallies.append(engine.collect())
    except OverloadError as error:
        return engine.layout, tallies, str(error)
    return engine.layout, tallies, None


def numbers(tally):
    return np.concatenate([[tally.start, tally.end], *tally.jobs, *tally[3:]])


def total(tallies, field):
    return sum(getattr(tally, field) for tally in tallies)


@seeded
@given(seeds)
def test_the_engines_agree(seed):
    model = qdsl.parse(random_model(seed)).ir
    _, plain, plain_end = run("simpy", model, seed)
    _, compiled, compiled_end = run("compiled", model, seed)
    assert plain_end == compiled_end
    assert len(plain) == len(compiled)
    for one, other in zip(plain, compiled, strict=True):
        np.testing.assert_allclose(numbers(one), numbers(other), rtol=1e-9, atol=1e-9)


@seeded
@given(seeds)
def test_time_and_servers_are_accounted_for(seed):
    model = qdsl.parse(random_model(seed)).ir
    layout, tallies, deadlock = run("compiled", model, seed)
    if deadlock:
        assert "waiting for" in deadlock
        return
    stations = [station for station, _ in layout.accounts]
    busy = np.bincount(stations, total(tallies, "account_busy_area"), len(layout.stations))
    present = np.bincount(stations, total(tallies, "account_jobs_area"), len(layout.stations))
    sizes = {node.name: node.servers for node in model.nodes} | {pool.name: pool.size for pool in model.pools}
    assert np.all(busy <= np.array([sizes[name] for name, _ in layout.stations]) * 90 + 1e-6)
    assert np.all(total(tallies, "station_waiting_area") <= present + 1e-6)

    # Little's law: the area under the jobs present is the time that jobs spent, but for those still there.
    spent = sum(
        np.bincount(t.jobs.job_class, t.jobs.end - t.jobs.arrival, len(layout.classes)) for t in tallies
    )
    unfinished = total(tallies, "class_area") - spent
    assert np.all((unfinished > -1e-6) & (unfinished <= tallies[-1].class_present * 90 + 1e-6))
    for tally in tallies:
        assert np.all(tally.jobs.wait <= tally.jobs.end - tally.jobs.arrival + 1e-9)


@settings(seeded, max_examples=25)
@given(seeds)
def test_how_a_run_is_cut_changes_nothing(seed):
    model = qdsl.parse(random_model(seed)).ir
    _, coarse, deadlock = run("compiled", model, seed, [60.0])
    _, fine, _ = run("compiled", model, seed, np.linspace(0.37, 60, 23))
    if not deadlock:
        for field in ("account_busy_area", "account_jobs_area", "account_energy", "station_waiting_area"):
            np.testing.assert_allclose(total(coarse, field), total(fine, field), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", ["simpy", "compiled"])
def test_another_workload_leaves_the_draws_of_the_first_alone(name):
    alone = "node a; workload w { arrivals = 0.5; visit a for 1 }"
    joined = f"node b; workload v {{ arrivals = 3; visit b for 0.1 }}; {alone}"
    ends = []
    for text in (alone, joined):
        engine = start_engine(name, qdsl.parse(text).ir, 7, 0)
        engine.advance(200.0, 10**6)
        jobs = engine.collect().jobs
        ends.append(jobs.end[jobs.job_class == engine.layout.classes.index(("w", None))])
    assert len(ends[0]) > 50
    assert ends[0].tolist() == ends[1].tolist()


@pytest.mark.parametrize("name", ["simpy", "compiled"])
def test_a_deadlock_is_found_while_other_work_goes_on(name):
    text = """pool threads { size = 2 }; node other
        workload nested { arrivals = 1; hold threads { wait 1; hold threads { wait 1 } } }
        workload bystander { arrivals = 1; visit other for 0.1 }"""
    engine = start_engine(name, qdsl.parse(text).ir, 1, 0)
    with pytest.raises(OverloadError, match="2 jobs of 'nested' holding 1 of 'threads', waiting for 1 of"):
        engine.advance(math.inf, 1000)


@pytest.mark.parametrize("name", ["simpy", "compiled"])
def test_patience_breaks_what_would_be_a_deadlock(name):
    text = """pool threads { size = 2; patience = 5 }
        workload nested { arrivals = 1; hold threads { wait 1; hold threads { wait 1 } } }"""
    engine = start_engine(name, qdsl.parse(text).ir, 1, 0)
    assert [engine.advance(math.inf, 10) for _ in range(100)] == ["jobs"] * 100


@pytest.mark.parametrize("name", ["simpy", "compiled"])
def test_scheduled_arrivals_follow_their_rates(name):
    text = "workload w { arrivals = schedule(0: 30, 1: 0, 2: 10, period = 4); wait fixed(0.001) }"
    engine = start_engine(name, qdsl.parse(text).ir, 1, 0)
    engine.advance(2000.0, 10**6)
    each_period = np.bincount((engine.collect().jobs.arrival % 4).astype(int)) / 500
    assert each_period.tolist() == pytest.approx([30, 0, 10, 10], rel=0.05)


@pytest.mark.parametrize("pause", ["think = fixed(100)", "wait fixed(100)", "visit d for uniform(99, 101)"])
def test_users_with_a_regular_pause_do_not_start_in_a_bunch(pause):
    text = f"node a; delay d; workload w {{ users = 2000; {pause}; visit a for 0.01 }}"
    engine = start_engine("simpy", qdsl.parse(text).ir, 1, 0)
    engine.advance(300.0, 10**6)
    # So many users are close to a Poisson stream of 20, and M/M/1 waits 0.0025. A bunch would wait seconds.
    assert engine.collect().jobs.wait.mean() == pytest.approx(0.0025, rel=0.25)
