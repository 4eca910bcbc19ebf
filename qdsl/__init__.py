"""Performance models, solved by queueing theory or simulated.

    model = qdsl.load("shop.q")
    model.with_params(shoppers=300).solve()["browse.response"]

The names in `__all__` are the public API. Each loads when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qdsl.api import Model, fit, load, parse
    from qdsl.errors import ModelError, NoMethodError, OverloadError, QdslError, UsageError
    from qdsl.output.comparison_view import Comparison
    from qdsl.output.fit_view import Fit
    from qdsl.output.optimum_view import Optimum
    from qdsl.output.result_view import Result
    from qdsl.output.sweep_view import Sweep
    from qdsl.results import Metric, Requirement

__version__ = "0.1.0"
__all__ = [
    "Comparison",
    "Fit",
    "Metric",
    "Model",
    "ModelError",
    "NoMethodError",
    "Optimum",
    "OverloadError",
    "QdslError",
    "Requirement",
    "Result",
    "Sweep",
    "UsageError",
    "fit",
    "load",
    "parse",
]

_HOMES = {
    "api": ("Model", "fit", "load", "parse"),
    "errors": ("ModelError", "NoMethodError", "OverloadError", "QdslError", "UsageError"),
    "output.result_view": ("Result",),
    "output.comparison_view": ("Comparison",),
    "output.optimum_view": ("Optimum",),
    "output.sweep_view": ("Sweep",),
    "results": ("Metric", "Requirement"),
    "output.fit_view": ("Fit",),
}

if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"qdsl.{home}"), name)
        raise AttributeError(f"module 'qdsl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
