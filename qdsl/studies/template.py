"""A model's text, parsed once, from which each setting of its params is compiled."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from qdsl import ir
from qdsl.errors import QdslError, UsageError
from qdsl.ir.naming import did_you_mean, match_name
from qdsl.language import Syntax, compile_model


class Template(NamedTuple):
    """`model` is the text compiled with `overrides`."""

    syntax: Syntax
    overrides: Mapping[str, float | str]
    model: ir.Model

    @classmethod
    def of(cls, syntax: Syntax, overrides: Mapping[str, float | str]) -> "Template":
        model = compile_model(syntax, overrides)
        return cls(syntax, {find_param(model, name).name: value for name, value in overrides.items()}, model)

    def changed(self, params: Mapping[str, float | str]) -> "Template":
        named = {find_param(self.model, name).name: value for name, value in params.items()}
        return self.of(self.syntax, {**self.overrides, **named})

    def widened(self, params: Mapping[str, float]) -> "Template":
        """The template at these values, if they switch on a workload: a study has to know its metrics."""
        if len(self.model.workloads) == sum(each.keyword == "workload" for each in self.syntax.statements):
            return self
        try:
            other = self.changed(params)
        except QdslError:  # the study marks that point when it gets there
            return self
        return other if len(other.model.workloads) > len(self.model.workloads) else self

    def compile(self, params: Mapping[str, float | str]) -> ir.Model:
        """The model at other values of params, which are spelled as declared."""
        return compile_model(self.syntax, {**self.overrides, **params})


def find_param(model: ir.Model, written: str) -> ir.Param:
    params = {param.name: param for param in model.params}
    name = match_name(str(written), params)
    if name is None:
        listed = (
            f"its params are {', '.join(list(params)[:12])}"
            if params
            else f"declare it: param {written} = ..."
        )
        raise UsageError(
            f"the model has no param named '{written}'\n{did_you_mean(str(written), params) or listed}"
        )
    return params[name]


def find_params(model: ir.Model, written: Iterable[str]) -> list[ir.Param]:
    params = [find_param(model, name) for name in written]
    for param in params:
        if params.count(param) > 1:
            raise UsageError(f"'{param.name}' is given twice")
    return params
