"""Jobs that are lost in one of their branches, all of which the join needs.

Branches are lost independently. A loss cancels the other branches, and the work that this saves is left
out, so the losses must be rare.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from qdsl import ir
from qdsl.analytic.method import Outcome
from qdsl.analytic.passage import Passage, Walk
from qdsl.analytic.solve import refusal
from qdsl.analytic.structure import Structure

_MOST_LOST = 0.02


def loses_branches(structure: Structure) -> bool:
    return any(call.forked and call.station.sheds for call in structure.calls)


def losses_only(step: ir.Fork | ir.Parallel, walk: Walk) -> Passage:
    """Walk a step's branches, and give its chances without its time."""
    branches = [walk.block(branch) for branch in ir.steps.blocks(step)]
    dropped, abandoned = sum(each.dropped for each in branches), sum(each.abandoned for each in branches)
    if not dropped and not abandoned:
        return Passage()
    done = math.prod(each.done for each in branches)
    lost = (1 - done) / (dropped + abandoned)
    return Passage(done, dropped=dropped * lost, abandoned=abandoned * lost, exact=False)


def check_losses(structure: Structure, outcomes: Sequence[Outcome]) -> None:
    if not loses_branches(structure):
        return

    def checked(step: ir.Fork | ir.Parallel, walk: Walk) -> Passage:
        passage = losses_only(step, walk)
        if (lost := 1 - passage.done) > _MOST_LOST:
            reason = (
                f"about {lost:.0%} of the jobs at a `parallel` step are lost, and cancel their other branches"
            )
            raise refusal(structure.model, reason)
        return passage

    Walk(structure, outcomes, checked)
