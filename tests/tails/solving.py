"""Solve a model's text, and check that a metric is exact."""

import pytest

from qdsl.analytic.solve import solve
from qdsl.language import compile_model, read_text


def solved(text, **options):
    return solve(compile_model(read_text(text), {}), **options)


def assert_exact(result, name, expected, rel=1e-6):
    assert result[name] == pytest.approx(expected, rel=rel, abs=0), name
    assert result.metrics[name].kind == "exact", name


def assert_follows(result, name, survival):
    """Each usual percentile is the least time that the true survival function allows."""
    for level in (50, 90, 95, 99):
        time, chance = result[f"{name}.p{level}"], 1 - level / 100
        assert result.metrics[f"{name}.p{level}"].kind == "exact", level
        assert survival(time * (1 + 1e-6)) <= chance * (1 + 1e-9), level
        assert time == 0 or survival(time * (1 - 1e-6)) >= chance, level
