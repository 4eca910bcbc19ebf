"""Histograms, intervals and the warm-up rule, on numbers whose law is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special

from qdsl.simulation.statistics import intervals
from qdsl.simulation.statistics.histogram import bin_edges, combined, count_times, for_drawing
from qdsl.simulation.statistics.warmup import truncation

TIMES = st.lists(st.tuples(st.just(0.0) | st.floats(1e-6, 1e6), st.integers(0, 2)), min_size=1, max_size=40)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(TIMES, TIMES)
def test_histograms_keep_every_rank_within_half_a_percent(first, second):
    parts = [
        count_times(np.array([t for t, _ in p]), np.array([c for _, c in p]), 1e6) for p in (first, second)
    ]
    for job_class in range(3):
        bins = combined(parts).of_classes(range(job_class, job_class + 1))
        kept = np.repeat(bins.sums / bins.counts, bins.counts.astype(int))
        assert kept == pytest.approx(sorted(t for t, c in first + second if c == job_class), rel=0.004)


def test_a_bin_holds_its_values_and_rounding_error_is_zero():
    bins = count_times(np.array([1e-13, 0.0, 0.3]), None, clock=1e4)
    assert bins.counts.tolist() == [2, 1]
    assert bins.sums.tolist() == [0, 0.3]
    low, high = bin_edges(bins.keys[1])
    assert low <= 0.3 < high < 1.004 * low


def test_bars_for_drawing_count_what_lies_between_their_edges():
    times = np.concatenate([np.zeros(50), np.random.default_rng(1).exponential(size=5000)])
    bars = for_drawing(count_times(times, None, 100.0))
    assert len(bars["counts"]) <= 60
    assert bars["counts"] == np.histogram(times, bars["edges"])[0].tolist()


@pytest.mark.parametrize("freedom", [1, 2, 5, 6, 9, 23])
def test_student_quantile(freedom):
    assert intervals.student_quantile(freedom) == pytest.approx(special.stdtrit(freedom, 0.975), rel=5e-4)


@pytest.mark.parametrize("correlation", [0.0, 0.4, 0.7])
def test_intervals_cover_the_mean_of_correlated_batches(correlation):
    noise = signal.lfilter([1], [1, -correlation], np.random.default_rng(2).normal(size=(150, 2000)), axis=0)
    value, half_width, _ = intervals.estimate_ratios(10 + noise[50:], np.ones((100, 1)))
    assert 0.93 <= np.mean(abs(value - 10) <= half_width) <= 0.985


def test_an_event_never_seen_still_has_an_upper_bound():
    low, high = intervals.fraction_bounds(np.zeros(1), np.zeros(1), np.array([1000.0]))
    assert low[0] == 0
    assert high[0] == pytest.approx(
        1 - 0.025 ** (1 / 250), rel=0.05
    )  # Clopper and Pearson's, for bursts of 4


def test_a_transient_is_cut_and_an_early_excursion_is_not():
    noise, ones = np.random.default_rng(3).normal(size=64), np.ones(64)
    assert 6 <= truncation(100 - 80 * np.exp(-np.arange(64) / 3) + noise, ones) <= 16
    assert truncation(100 + noise + 30 * (np.arange(64) == 20), ones) == 0
    assert truncation(100 * ones, ones) == 0
