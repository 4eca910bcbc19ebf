"""Adding up independent times along a job's steps."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from qdsl import ir
from qdsl.analytic.parts import Call
from qdsl.analytic.structure import Structure
from qdsl.analytic.tails.duration import INSTANT, Duration, counted, either, in_turn, looped
from qdsl.ir import moments
from qdsl.ir.flows import block_runs, leftover
from qdsl.ir.grids import coarser, grid

_MOST_COUNTS = 48
_OUT = -1


class Path:
    """The time that steps take, given that of each call and of each `wait` step."""

    def __init__(
        self, structure: Structure, call: Callable[[Call], Duration], pause: Callable[[ir.Value], Duration]
    ) -> None:
        self._structure, self._call, self._pause = structure, call, pause

    def block(self, steps: ir.Steps) -> Duration:
        return in_turn(map(self._step, steps))

    def _step(self, step: ir.Step) -> Duration:
        entry = either((call.share, self._call(call)) for call in self._structure.calls_of(step))
        match step:
            case ir.Visit():
                return _repeated(entry, step.times)
            case ir.Wait():
                return self._pause(step.time)
            case ir.Hold():
                return in_turn([entry, self.block(step.steps)])
            case ir.Repeat():
                return _repeated(self.block(step.steps), step.count)
            case ir.Choose():
                return either((runs, self.block(block)) for block, runs in block_runs(step) if runs)
            case ir.Route():
                return self._route(step)
        # A fork here is one that no job reaches.
        return INSTANT

    def _route(self, route: ir.Route) -> Duration:
        """Remove the stages one at a time, last first, leaving the ways through them as direct ones."""
        ways: list[dict[int, list[tuple[float, Duration]]]] = []
        for stage in route.stages:
            ways.append(defaultdict(list))
            for target, chance in (*stage.next, (_OUT, leftover([chance for _, chance in stage.next]))):
                if chance > 0:
                    ways[-1][target].append((chance, INSTANT))
        for index in reversed(range(len(ways))):
            inside = self.block(route.stages[index].steps)
            onward = {target: (sum(c for c, _ in each), either(each)) for target, each in ways[index].items()}
            again, back = onward.pop(index, (0.0, INSTANT))
            stay = in_turn([inside, looped(in_turn([back, inside]), again)])
            for earlier in ways[:index]:
                if into := earlier.pop(index, None):
                    chance, before = sum(c for c, _ in into) / (1 - again), either(into)
                    for target, (share, after) in onward.items():
                        earlier[target].append((chance * share, in_turn([before, stay, after])))
        return in_turn([stay, onward[_OUT][1]])


def _repeated(once: Duration, count: ir.Value) -> Duration:
    if isinstance(count, ir.Const) and count.value == 1:
        return once
    if (
        isinstance(count, ir.Draw)
        and count.family == "geometric"
        and isinstance(count.arguments[0], ir.Const)
    ):
        return in_turn([once, looped(once, 1 - 1 / count.arguments[0].value)])
    outcomes = moments.atoms(count)
    counts: dict[int, float] = defaultdict(float)
    for number, chance in (
        outcomes.items() if outcomes else zip(*coarser(grid(count), _MOST_COUNTS), strict=True)
    ):
        whole = math.floor(number)
        counts[whole] += chance * (1 + whole - number)
        counts[whole + 1] += chance * (number - whole)
    total = counted(once, {number: chance for number, chance in counts.items() if chance > 0})
    return total if outcomes or once is INSTANT else replace(total, exact=False, highest=math.inf)
