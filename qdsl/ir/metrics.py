"""The names of a model's metrics: which exist, how they are spelled, and what they measure."""

import math
import re
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple, TypeAlias

from qdsl.errors import UsageError, printable
from qdsl.ir.model import JobClass, Model, Node, Pool, Workload
from qdsl.ir.naming import did_you_mean, listed, match_name
from qdsl.ir.steps import Hold, Use, Visit, resource_of, walk
from qdsl.ir.values import Const, is_random
from qdsl.limits import MEMBER_METRICS
from qdsl.units import ENERGY, NUMBER, POWER, RATE, TIME, Dimension

USUAL_PERCENTILES = (50.0, 90.0, 95.0, 99.0)

# A dimension, or the reason why this owner lacks the metric.
_Table: TypeAlias = dict[str, Dimension | str]
_Owner: TypeAlias = Node | Pool | Workload

_FRACTIONS = (".utilization", ".utilization.max", ".loss", ".loss.dropped", ".loss.abandoned", ".late")
_ALWAYS = {"response": TIME, "throughput": RATE, "jobs": NUMBER, "response.sd": TIME}  # of any workload
_LAST_WORDS = (
    *("throughput", "response", "wait", "sd", "jobs", "loss", "late", "capacity", "energy", "dropped"),
    *("abandoned", "utilization", "max", "busy", "waiting", "power", "residence"),
)
_NAME = r"([^.\[]+)(?:\[\s*([0-9]{1,9})\s*\])?(?:\.(.*))?"
_PERCENTILE = r"(.*\b(?:response|wait))\.p([0-9]+(?:\.[0-9]+)?)"
_OTHER_WORDS = {
    "latency": "response",
    "utilisation": "utilization",
    "util": "utilization",
    "queue": "waiting",
}


class MetricInfo(NamedTuple):
    """`dimension` is that of a model with units. A `fraction` lies between 0 and 1."""

    name: str
    dimension: Dimension
    fraction: bool = False


class UnknownMetric(UsageError):
    def __init__(self, message: str, hint: str = "") -> None:
        super().__init__(message, hint)
        self.message, self.hint = message, hint

    def __str__(self) -> str:
        return printable(f"{self.message}: {self.hint}" if self.hint else self.message)


def percentile_suffix(level: float) -> str:
    """`p99.9` for 99.9, and `p50` for 50."""
    return "p" + f"{level:.10f}".rstrip("0").rstrip(".")


def percentile_of(name: str) -> float | None:
    """The percentile that a metric's name asks for, if any."""
    found = re.fullmatch(_PERCENTILE, name)
    return float(found[2]) if found else None


def check_spelling(written: str, owners: Collection[str]) -> None:
    """Raise `UnknownMetric` for a name that is wrong whatever else the owners' model holds."""
    owner, word = re.split(r"[.\[]", written)[0], written.rpartition(".")[2]
    if not match_name(owner, owners):
        raise UnknownMetric(f"no node, pool or workload is named '{owner}'", did_you_mean(owner, owners))
    if word.lower() not in _LAST_WORDS and not re.fullmatch(r"(?i:p|level)?[0-9]+", word):
        raise UnknownMetric(f"no metric is named '{word}'", did_you_mean(word, _LAST_WORDS))


def reported_members(model: Model) -> dict[str, tuple[int, ...]]:
    """The members of each group that get metrics of their own, counted from 1."""
    resources: list[Node | Pool] = [*model.nodes, *model.pools]
    sizes = {each.name: each.members for each in resources if each.members is not None}
    named: dict[str, set[int]] = {name: set() for name, size in sizes.items() if size > MEMBER_METRICS}
    for goal in model.goals if named else ():
        if (found := re.fullmatch(_NAME, goal.metric)) and found[2] and found[1] in named:
            named[found[1]].add(int(found[2]))
    for job_class in (each for workload in model.workloads if named for each in workload.classes):
        for step in walk(job_class.steps):
            if isinstance(step, Visit | Hold) and isinstance(step.member, Const):
                named.get(resource_of(step), set()).add(int(step.member.value))
    return {name: tuple(sorted(named.get(name, range(1, size + 1)))) for name, size in sizes.items()}


class MetricNames:
    """Resolves written names against one model. Keep it, to resolve many."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._owners: dict[str, _Owner] = {**model.node_named, **model.pool_named, **model.workload_named}
        self._tables: dict[str, _Table] = {}

    def resolve(self, written: str) -> MetricInfo:
        """The metric that a name means, by the language's rule for letter case. Raises `UnknownMetric`."""
        found = re.fullmatch(_NAME, written.strip())
        if not found:
            raise UnknownMetric(f"'{written}' is not the name of a metric", "write it like web.response")
        owner = self._owner(found[1])
        prefix = owner.name + self._member(owner, found[2])
        path, percentile = found[3] or "", ""
        if tail := re.fullmatch(_PERCENTILE, path, re.IGNORECASE):
            path, percentile = tail[1], "." + percentile_suffix(float(tail[2]))
            if not 0 < round(float(tail[2]), 10) < 100:
                raise UnknownMetric(
                    f"there is no percentile {tail[2]}", "it lies between 0 and 100, like p99.9"
                )
        if isinstance(owner, Workload) and path in _ALWAYS:
            return MetricInfo(f"{prefix}.{path}{percentile}", _ALWAYS[path])
        if owner.name not in self._tables:
            self._tables[owner.name] = (
                self._workload(owner) if isinstance(owner, Workload) else self._resource(owner)
            )
        table = self._tables[owner.name]
        path = _spelled(prefix, path, table)
        dimension = "a member has only its own" if found[2] and path == "utilization.max" else table[path]
        if isinstance(dimension, str):
            raise UnknownMetric(f"the model has no metric {prefix}.{path}", dimension)
        fraction = f".{path}".endswith(_FRACTIONS)
        return MetricInfo(f"{prefix}.{path}{percentile}", dimension, fraction)

    def _owner(self, written: str) -> _Owner:
        if name := match_name(written, self._owners):
            return self._owners[name]
        example = f"a metric is written like {self.model.workloads[0].name}.response"
        message = f"no node, pool or workload is named '{written}'"
        raise UnknownMetric(message, did_you_mean(written, self._owners) or example)

    def _member(self, owner: _Owner, index: str | None) -> str:
        if index is None:
            return ""
        if isinstance(owner, Workload) or owner.members is None:
            raise UnknownMetric(f"'{owner.name}' is not a group", "leave out the [ ]")
        if not 1 <= int(index) <= owner.members:
            raise UnknownMetric(
                f"'{owner.name}' has no member {index}", f"they count from 1 to {owner.members}"
            )
        return f"[{int(index)}]"

    @cached_property
    def _visitors(self) -> dict[str, dict[str, None]]:
        visitors: dict[str, dict[str, None]] = {}
        for workload in self.model.workloads:
            for name in _reached(workload):
                visitors.setdefault(name, {})[workload.name] = None
        return visitors

    def _resource(self, resource: Node | Pool) -> _Table:
        is_node = isinstance(resource, Node)
        size = resource.servers if isinstance(resource, Node) else resource.size
        busy_fraction = NUMBER if size < math.inf else "its size is infinite; use .busy"
        table: _Table = {
            "utilization": busy_fraction,
            "busy": NUMBER if isinstance(resource, Node) else resource.dimension,
            "jobs": NUMBER,
            "waiting": NUMBER,
            "throughput": RATE,
            "utilization.max": busy_fraction if resource.members else "only a group has a busiest member",
            "dropped": RATE if loses_jobs(resource) else "it has no finite 'queue' and no 'patience'",
            "abandoned": RATE if loses_jobs(resource) else "it has no finite 'queue' and no 'patience'",
            "power": POWER if draws_power(resource) else f"{'set' if is_node else 'only a node has'} 'power'",
        }
        if isinstance(resource, Node) and is_random(resource.speed):
            from qdsl.ir.algebra import speed_levels

            table |= {
                f"busy.level{number + 1}": NUMBER for number in range(len(speed_levels(resource.speed)))
            }
        for name in self._visitors.get(resource.name, ()):
            table |= {f"{name}.residence": TIME, f"{name}.utilization": busy_fraction, f"{name}.jobs": NUMBER}
        return table

    def _workload(self, workload: Workload) -> _Table:
        reached = [
            each for name in _reached(workload) if not isinstance(each := self._owners[name], Workload)
        ]
        by_cause = NUMBER if any(map(loses_jobs, reached)) else "nothing that it uses can lose a job"
        table = _of_jobs(workload, workload.classes) | {
            "capacity": RATE,
            "energy": ENERGY if any(map(draws_power, reached)) else "no node that it visits sets 'power'",
            "loss.dropped": by_cause,
            "loss.abandoned": by_cause,
        }
        for job_class in workload.classes:
            if job_class.name is not None:
                own = _of_jobs(workload, (job_class,))
                table |= {f"{job_class.name}.{path}": kind for path, kind in own.items()}
        return table


def _of_jobs(workload: Workload, classes: tuple[JobClass, ...]) -> _Table:
    forks = any(each.forks for each in classes)
    wait = "a job that forks has no single wait; use .response" if forks else TIME
    return {
        **_ALWAYS,
        "wait": wait,
        "loss": NUMBER,
        "late": NUMBER if workload.deadline is not None else "give the workload a 'deadline'",
        "wait.sd": wait,
    }


def _reached(workload: Workload) -> set[str]:
    return {resource_of(step) for step in workload.all_steps() if isinstance(step, Use)}


def loses_jobs(resource: Node | Pool) -> bool:
    return resource.queue < math.inf or resource.patience is not None


def draws_power(resource: Node | Pool) -> bool:
    return isinstance(resource, Node) and (resource.power is not None or resource.idle_power > 0)


def _spelled(prefix: str, written: str, table: _Table) -> str:
    if written in table:
        return written
    matches = [path for path in table if path.casefold() == written.casefold()]
    matches = [path for path in matches if path.startswith(written.partition(".")[0] + ".")] or matches
    if len(matches) == 1:
        return matches[0]
    present = [path for path, kind in table.items() if not isinstance(kind, str)]
    near = did_you_mean(_OTHER_WORDS.get(written.lower(), written), present).replace(
        "mean '", f"mean '{prefix}."
    )
    if "response" in table and re.fullmatch(r"p[0-9.]+", written):
        near = f"did you mean '{prefix}.response.{written}'?"
    hint = near or f"it has {listed((path for path in present if '.' not in path), 'and')}"
    raise UnknownMetric(
        f"'{prefix}' has no metric '{written}'" if written else f"'{prefix}' is not a metric", hint
    )
