"""The front end: text in, a checked `ir.Model` or located errors out.

Text is parsed once into a `Syntax`, which `compile_model` turns into a model for any values of the params.
"""

from qdsl.language.compiler import NoJobs, compile_model
from qdsl.language.formulas import Objective, parse_objective, parse_quantity
from qdsl.language.names import is_legal_name
from qdsl.language.reading import read_file, read_text
from qdsl.language.syntax import Syntax

__all__ = [
    "NoJobs",
    "Objective",
    "Syntax",
    "compile_model",
    "is_legal_name",
    "parse_objective",
    "parse_quantity",
    "read_file",
    "read_text",
]
