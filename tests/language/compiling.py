"""Short ways to compile a model, or one part of one, and to look at its errors."""

import pytest

from qdsl import ir
from qdsl.errors import ModelError
from qdsl.language import compile_model, read_text

PARTS = "node a; node g[4]; pool p { size = 4 }; pool ram[4] { size = 1 GB }; param n = 2\n"


def compiled(text, folder=None, **overrides):
    return compile_model(read_text(text, folder=folder), overrides)


def with_steps(steps, declarations=""):
    return f"{PARTS}{declarations}\nworkload w {{ arrivals = 1/s\n{steps}\n}}"


def with_node(settings, name="a"):
    return f"node {name} {{ {settings} }}\nworkload w {{ arrivals = 1; visit a for 1 }}"


def steps_of(steps, declarations=""):
    return compiled(with_steps(steps, declarations)).workloads[0].classes[0].steps


def exponential(mean):
    return ir.Draw("exponential", (ir.Const(mean),))


def marked(diagnostic):
    """The text above the carets."""
    span = diagnostic.span
    return span.text[span.column - 1 :][: span.length]


def errors_of(text, folder=None, **overrides):
    with pytest.raises(ModelError) as caught:
        compiled(text, folder, **overrides)
    return caught.value.diagnostics


def assert_refused(text, place, words, folder=None):
    """The model has exactly one error, which marks `place` and says `words`."""
    (error,) = errors_of(text, folder)
    assert marked(error) == place
    assert words in f"{error.message} | {error.hint}"
