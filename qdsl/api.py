"""`load`, `parse` and `Model`: each command as a Python call."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

from qdsl.answers.arguments import Percentiles, Quantity, SimulationKeywords, read_options, read_percentiles
from qdsl.errors import UsageError
from qdsl.language import read_file, read_text
from qdsl.output.result_view import Result
from qdsl.studies.template import Template

if TYPE_CHECKING:
    from qdsl import ir
    from qdsl.output.comparison_view import Comparison
    from qdsl.output.fit_view import Fit
    from qdsl.output.optimum_view import Optimum
    from qdsl.output.sweep_view import Sweep
    from qdsl.simulation.options import OnProgress


def load(path: str | os.PathLike[str]) -> Model:
    """Read and check a model file. The paths in it are relative to its folder."""
    return Model(Template.of(read_file(os.fspath(path)), {}))


def parse(text: str) -> Model:
    """Check a model given as text. The paths in it are relative to the current folder."""
    if not isinstance(text, str):
        raise UsageError(f"parse takes a model's text, not {type(text).__name__}; load takes a path")
    return Model(Template.of(read_text(text), {}))


def fit(
    samples: str | os.PathLike[str] | Iterable[float],
    column: str | None = None,
    *,
    kind: str | None = None,
    unit: str | None = None,
) -> Fit:
    """The distribution that best fits a file's column, or some numbers. `kind` is "times" or "arrivals"."""
    from qdsl.files.tables import open_table
    from qdsl.output.fit_view import Fit
    from qdsl.studies.fit.fitting import fit_measurements
    from qdsl.studies.fit.measurements import from_numbers, from_table

    if isinstance(samples, str | os.PathLike):
        measured = from_table(open_table(samples), column, kind, unit)
    elif column is None:
        measured = from_numbers(samples, kind, unit)
    else:
        raise UsageError("a column is chosen from a file, not from numbers")
    return Fit(**vars(fit_measurements(measured)))


class Model:
    """A checked model, made by `load` or `parse`. It never changes.

    Wherever a value is asked for, a bare number is in base units, and a string may carry units.
    """

    __slots__ = ("_template",)

    def __init__(self, template: Template) -> None:
        self._template = template

    @property
    def ir(self) -> ir.Model:
        """The typed form, with params resolved."""
        return self._template.model

    @property
    def text(self) -> str:
        """The text as written, whatever params were changed since."""
        return self._template.syntax.text

    @property
    def params(self) -> dict[str, float | None]:
        """Each param's value in base units; None for a distribution or a schedule."""
        return {param.name: param.value for param in self.ir.params}

    @property
    def warnings(self) -> tuple[str, ...]:
        """The compiler's warnings and notes, as `qdsl check` prints them."""
        return tuple(map(str, self.ir.diagnostics))

    def __repr__(self) -> str:
        return f"<qdsl.Model {self.ir.title or self.ir.file!r}>"

    def with_params(self, params: Mapping[str, Quantity] | None = None, /, **named: Quantity) -> Model:
        """A copy with other values of params."""
        return Model(self._template.changed(_merged(params, named)))

    def solve(self, *, method: str | None = None, percentile: Percentiles = None) -> Result:
        """Answer by queueing theory, with the named method or else the most accurate affordable one."""
        from qdsl.answers.analysis import solve

        return Result(**vars(solve(self.ir, method=method, percentiles=read_percentiles(percentile))))

    def simulate(
        self,
        *,
        percentile: Percentiles = None,
        progress: OnProgress | None = None,
        **flags: Unpack[SimulationKeywords],
    ) -> Result:
        """Answer by simulation. After Ctrl-C, or short of the precision, `status` says so."""
        from qdsl.answers.simulated import simulate

        return Result(**vars(simulate(self.ir, read_options(self.ir, flags, percentile), progress)))

    def capacity(
        self,
        *,
        method: str | None = None,
        simulate: bool = False,
        progress: OnProgress | None = None,
        **flags: Unpack[SimulationKeywords],
    ) -> Result:
        """Each workload's highest rate. Where theory has none, the model is simulated at saturation."""
        from qdsl.answers.capacity import capacity

        options = read_options(self.ir, flags)
        return Result(**vars(capacity(self.ir, options, progress, method=method, simulate=simulate)))

    def compare(
        self,
        *,
        method: str | None = None,
        show: str | Iterable[str] | None = None,
        percentile: Percentiles = None,
        progress: OnProgress | None = None,
        **flags: Unpack[SimulationKeywords],
    ) -> Comparison:
        """Each method that fits, or the named one, beside a simulation."""
        from qdsl.output.comparison_view import Comparison
        from qdsl.studies.compare import compare

        options = read_options(self.ir, flags, percentile)
        return Comparison(**vars(compare(self.ir, options, progress, method=method, show=show)))

    def sweep(self, values: Mapping[str, Any] | None = None, /, **keywords: Any) -> Sweep:
        """Answer at every combination of params' values: `sweep(shoppers=range(1, 501))`.

        The flags are `show`, `simulate`, `method`, `percentile`, `progress`, `csv`, `plot` and
        `against`, and those of `simulate`.
        """
        from qdsl.output.sweep_view import FLAGS, run_sweep

        params, flags = self._split(keywords, FLAGS)
        return run_sweep(self._template, _merged(values, params), **flags)

    def optimize(self, ranges: Mapping[str, Any] | None = None, /, **keywords: Any) -> Optimum:
        """The best point that meets every goal: `optimize(staff=(1, 100), minimize="staff")`.

        The flags are `minimize` or `maximize`, `simulate`, `method`, `percentile` and `progress`,
        and those of `simulate`. When no point meets the goals, `feasible` is false.
        """
        from qdsl.output.optimum_view import FLAGS, run_optimize

        params, flags = self._split(keywords, FLAGS)
        return run_optimize(self._template, _merged(ranges, params), **flags)

    def report(
        self,
        output: str | os.PathLike[str],
        *,
        method: str | None = None,
        simulate: bool = False,
        percentile: Percentiles = None,
        progress: OnProgress | None = None,
        **flags: Unpack[SimulationKeywords],
    ) -> Result:
        """Write one HTML file that works offline, and return the result that it shows.

        The model is simulated if `simulate` or one of its flags is given, or if no method fits.
        """
        from qdsl.output.report.page import write_report

        options = read_options(self.ir, flags, percentile)
        simulate = simulate or any(value is not None for value in flags.values())
        result = write_report(self._template, output, options, progress, method=method, simulate=simulate)
        return Result(**vars(result))

    def _split(
        self, keywords: dict[str, Any], own_flags: Iterable[str]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        flags = {*own_flags, *SimulationKeywords.__optional_keys__}.intersection(keywords)
        for name in flags.intersection(self.params):
            raise UsageError(
                f"'{name}' is both a flag and a param of this model\n"
                f"Give the param in a mapping as the first argument: {{'{name}': ...}}"
            )
        params = {name: value for name, value in keywords.items() if name not in flags}
        return params, {name: keywords[name] for name in flags}


def _merged(mapping: Mapping[str, Any] | None, named: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(mapping, Mapping | None):
        raise UsageError(f"the first argument must map params to values, and is a {type(mapping).__name__}")
    for name in named.keys() & (mapping or {}).keys():
        raise UsageError(f"'{name}' is given twice")
    return {**(mapping or {}), **named}
