"""Short ways to simulate a model given as text."""

from qdsl.language import compile_model, read_text
from qdsl.simulation.options import Options
from qdsl.simulation.run import simulate

MM1 = "node cpu\nworkload w { arrivals = 0.5; visit cpu for 1 }"


def build(text, folder=None):
    return compile_model(read_text(text, folder=folder))


def run(text, folder=None, progress=None, **flags):
    return simulate(build(text, folder), Options(**{"engine": "simpy"} | flags), progress)


def assert_covered(result, truths):
    """Each true value lies within two half-widths, and the interval is narrow enough to mean something."""
    for name, truth in truths.items():
        value, kind, low, high, _ = result.metrics[name]
        assert kind == "estimate"
        assert abs(value - truth) <= high - low + 1e-9 * truth, (name, value, low, high, truth)
        assert high - low <= 0.6 * truth + 1e-9, (name, low, high)
