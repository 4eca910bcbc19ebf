"""Solve model text, and compare metrics with values and kinds."""

import pytest

from qdsl.analytic.solve import solve
from qdsl.language import compile_model, read_text


def compiled(text):
    return compile_model(read_text(text))


def solved(text, **options):
    return solve(compiled(text), **{"tails": False, **options})


def assert_exact(result, values, rel=1e-8):
    assert {name: result[name] for name in values} == pytest.approx(values, rel=rel)
    assert {name: result.metrics[name].kind for name in values} == dict.fromkeys(values, "exact")


def assert_near(result, values, rel):
    assert {name: result[name] for name in values} == pytest.approx(values, rel=rel)
    assert {name: result.metrics[name].kind for name in values} == dict.fromkeys(values, "approximate")
