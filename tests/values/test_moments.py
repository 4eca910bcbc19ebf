"""Moments, ranges, survival functions and transforms, against SciPy's distributions and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from qdsl.ir import Const, Draw, Empirical, JobValue, Mix, Operation, moments
from qdsl.ir.bounds import highest, lowest, tail_index
from qdsl.ir.grids import grid
from qdsl.ir.laws import has_exact_survival, has_laplace, laplace, survival


def value(item):
    return Const(float(item)) if isinstance(item, int | float) else item


def draw(family, *arguments):
    return Draw(family, tuple(map(value, arguments)))


def op(operator, *operands):
    return Operation(operator, tuple(map(value, operands)))


def mix(*pairs):
    return Mix(tuple(value(chance) for chance, _ in pairs), tuple(value(arm) for _, arm in pairs))


EXPONENTIAL = draw("exponential", 2)
FAMILIES = [
    (EXPONENTIAL, stats.expon(scale=2)),
    (draw("uniform", 1, 3), stats.uniform(1, 2)),
    (draw("erlang", 2, 4), stats.gamma(4, scale=0.5)),
    (draw("gamma", 2, 2), stats.gamma(0.25, scale=8)),
    (draw("lognormal", 2, 1), stats.lognorm(math.sqrt(math.log(2)), scale=math.sqrt(2))),
    (draw("weibull", 2, math.sqrt(5)), stats.weibull_min(0.5, scale=1)),
    (draw("pareto", 2, 5), stats.pareto(5, scale=1.6)),
    (draw("geometric", 4), stats.geom(0.25)),
]


@pytest.mark.parametrize(("written", "law"), FAMILIES)
def test_a_family_has_the_moments_range_and_tail_of_its_law(written, law):
    times = np.array([0.0, 0.5, 1.7, 2.5, 9.0])
    assert [moments.moment(written, k) for k in (1, 2, 3)] == pytest.approx(
        [law.moment(k) for k in (1, 2, 3)]
    )
    assert moments.has_exact_moments(written)
    assert (lowest(written), highest(written)) == pytest.approx(law.support())
    assert survival(written, times) == pytest.approx(law.sf(times))
    points, chances = grid(written)
    assert chances @ points**2 == pytest.approx(law.moment(2), rel=2e-3)


@pytest.mark.parametrize(("written", "law"), [FAMILIES[index] for index in (0, 1, 2, 3, 7)])
def test_a_transform_is_the_expected_exponential(written, law):
    s = 0.7 + 0.9j
    expected = law.expect(lambda x: np.exp(-s * x).real) + 1j * law.expect(lambda x: np.exp(-s * x).imag)
    assert laplace(written, np.array([s]))[0] == pytest.approx(expected, rel=1e-6)


def test_hyperexp_has_its_mean_and_cv():
    assert moments.mean(draw("hyperexp", 3, 2)) == 3
    assert moments.scv(draw("hyperexp", 3, 2)) == pytest.approx(4)


@pytest.mark.parametrize(
    ("written", "mean", "second"),
    [
        (op("+", 2, draw("exponential", 5)), 7, 74),
        (op("-", 10, draw("uniform", 0, 6)), 7, 52),
        (op("*", EXPONENTIAL, draw("uniform", 0, 1)), 1, 8 / 3),
        (op("/", EXPONENTIAL, draw("uniform", 1, 2)), 2 * math.log(2), 4),
        (op("^", EXPONENTIAL, 2), 8, 384),
        (op("sqrt", draw("exponential", 1)), math.sqrt(math.pi) / 2, 1),
        (mix((0.25, 4), (0.75, EXPONENTIAL)), 2.5, 10),
        (draw("exponential", mix((0.5, 1), (0.5, 3))), 2, 10),
        (draw("exponential", draw("uniform", 0, 6)), 3, 24),
        (op("max", mix((0.5, 1), (0.5, 3)), 2), 2.5, 6.5),
        (Empirical((1.0, 2.0, 6.0), "samples"), 3, 41 / 3),
        (draw("pareto", 1, 1.5), 1, math.inf),
        (op("/", 1, EXPONENTIAL), math.inf, math.inf),
        (mix((0, draw("pareto", 1, 1.5)), (1, 2)), 2, 4),
    ],
)
def test_closed_forms(written, mean, second):
    assert (moments.mean(written), moments.moment(written, 2)) == pytest.approx((mean, second))
    assert moments.has_exact_moments(written)


@pytest.mark.parametrize(
    ("written", "mean", "second"),
    [
        (op("max", EXPONENTIAL, EXPONENTIAL), 3, 14),
        (op("min", EXPONENTIAL, 2), 2 * (1 - 1 / math.e), 8 * (1 - 2 / math.e)),
        (op("min", draw("pareto", 3, 1.5), 100), 3 - 2 / 10, 1 + 4 * 9),
        (op("ceil", draw("uniform", 0, 4)), 2.5, 7.5),
    ],
)
def test_the_fallback_is_close_and_says_that_it_is_not_exact(written, mean, second):
    assert (moments.mean(written), moments.moment(written, 2)) == pytest.approx((mean, second), rel=5e-3)
    assert not moments.has_exact_moments(written)


@pytest.mark.parametrize(
    ("written", "mean"),
    [
        (op("/", EXPONENTIAL, 4), 0.5),
        (op("*", 3, EXPONENTIAL), 6),
        (draw("erlang", 3, 1), 3),
        (draw("gamma", 3, 1), 3),
        (draw("weibull", 3, 1), 3),
        (draw("hyperexp", 3, 1), 3),
        (mix((0.3, EXPONENTIAL), (0.7, op("*", 2, draw("exponential", 1))), (0, 5)), 2),
        (op("min", EXPONENTIAL, EXPONENTIAL), 1),
        (mix((0.5, EXPONENTIAL), (0.5, draw("exponential", 3))), None),
        (draw("lognormal", 3, 1), None),
        (op("+", EXPONENTIAL, 1), None),
        (Const(2.0), None),
    ],
)
def test_exponentials_are_known_however_they_are_written(written, mean):
    assert moments.exponential_mean(written) == pytest.approx(mean)


def test_speed_levels_keep_their_order_and_their_empty_levels():
    speed = mix((0.25, 0.9), (0, 2), (0.5, 0.5), (0.25, 0.9))
    assert moments.speed_levels(speed) == ((0.9, 0.5), (2, 0), (0.5, 0.5))
    assert moments.speed_levels(Const(2.0)) == moments.speed_levels(draw("uniform", 1, 2)) == ()
    assert moments.mean(moments.service_time(EXPONENTIAL, speed)) == pytest.approx(1 / 0.9 + 2)


def test_a_count_is_rounded_at_random():
    assert moments.count_moment2(Const(2.5)) == (4 + 9) / 2
    assert moments.count_moment2(draw("geometric", 4)) == pytest.approx(28)


def test_a_let_is_put_in_unless_two_mentions_share_its_draw():
    size = JobValue("size", 0)
    assert moments.mean(moments.marginal(op("*", size, 3), {0: EXPONENTIAL})) == 6
    assert moments.marginal(op("*", size, size), {0: EXPONENTIAL}) is None
    assert moments.marginal(size, {}) is None


@pytest.mark.parametrize(
    ("written", "index"),
    [
        (op("+", draw("pareto", 1, 1.5), EXPONENTIAL), 1.5),
        (op("min", draw("pareto", 1, 1.5), 100), math.inf),
        (op("min", draw("pareto", 1, 1.5), draw("pareto", 1, 1.25)), 2.75),
        (op("^", draw("pareto", 1, 3), 2), 1.5),
        (op("/", EXPONENTIAL, draw("erlang", 1, 2)), 2),
        (op("exp", draw("exponential", 0.5)), 2),
        (draw("lognormal", 1, 10), math.inf),
    ],
)
def test_tail_index(written, index):
    assert tail_index(written) == index


LEAVES = st.sampled_from([EXPONENTIAL, draw("uniform", 1, 3), draw("erlang", 2, 4), Const(1.5)])
VALUES = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds(op, st.sampled_from(["+", "min", "max"]), inner, inner)
        | st.builds(lambda left, right: mix((0.3, left), (0.7, right)), inner, inner)
        | st.builds(op, st.just("*"), inner, st.just(0.5))
    ),
    max_leaves=3,
)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(VALUES)
def test_the_views_of_one_value_agree(written):
    mean, times = moments.mean(written), np.linspace(0, 80, 8001)
    assert lowest(written) <= mean * (1 + 1e-12) and mean <= highest(written) * (1 + 1e-12)
    assert integrate.trapezoid(survival(written, times), times) == pytest.approx(mean, rel=0.01)
    assert has_exact_survival(op("*", written, 2)) == has_exact_survival(written)
    if has_laplace(written):
        assert (1 - laplace(written, np.array([1e-7]))[0]) / 1e-7 == pytest.approx(mean, rel=1e-5)
