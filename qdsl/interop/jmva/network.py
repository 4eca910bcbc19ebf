"""The classes and stations of a JMVA file, checked. What has no meaning here is refused by name."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

from qdsl import limits
from qdsl.interop.jmva.document import Element

DISCIPLINES = {
    "listation": "ps",
    "ldstation": "ps",
    "prsstation": "preemptive",
    "holstation": "priority",
    "delaystation": None,
}
_LONGEST_NAME = 1_000
_CLASS_ATTRIBUTES = {
    "closedclass": ("name", "population", "priority", "thinktime"),
    "openclass": ("name", "rate", "priority"),
}


class JobClass(NamedTuple):
    """`load` is the population of a closed class, or the rate of an open one."""

    closed: bool
    load: float
    think: float
    priority: float
    element: Element


class Station(NamedTuple):
    """By class: the service times with 1, 2, ... jobs present, and the visits."""

    servers: float
    times: dict[str, list[float]]
    visits: dict[str, float]
    element: Element

    def serves(self, job_class: str) -> bool:
        return self.visits[job_class] > 0 and any(self.times[job_class])


class Network(NamedTuple):
    classes: dict[str, JobClass]
    stations: dict[str, Station]


def read_network(root: Element) -> Network:
    if root.tag in ("archive", "sim"):
        raise root.error(
            "this is a JSIM model, not a JMVA one", "in JSIM, export it to JMVA and save it there"
        )
    if root.tag != "model":
        raise root.error(f"this is no JMVA file: it starts with <{root.tag}>, not <model>")
    _only(root, ("description", "parameters", "algParams", "whatIf"))
    parameters = next((child for child in root.children if child.tag == "parameters"), root)
    if parameters is not root:
        _only(parameters, ("classes", "stations", "ReferenceStation"))
    classes = {name: _job_class(name, each) for name, each in _named(parameters, "classes").items()}
    stations = {name: _station(name, each, classes) for name, each in _named(parameters, "stations").items()}
    for name, job_class in classes.items():
        if not any(station.serves(name) for station in stations.values()):
            raise job_class.element.error(f"class '{name}' has no service demand at any station")
    return Network(classes, stations)


def read_number(text: str, element: Element, what: str, whole: bool = False, least: float = 0) -> float:
    try:
        value = float(text)
    except ValueError:
        hint = "write a decimal point" if "," in text else "put in its value" if "$" in text else ""
        problem = f"is '{text[:40].strip()}', not a number" if text.strip() else "is missing"
        raise element.error(f"{what} {problem}", hint) from None
    if not least <= value <= limits.LARGEST_NUMBER:
        raise element.error(f"{what} is {value:g}, outside {least:g} to {limits.LARGEST_NUMBER:g}")
    if 0 < value < limits.SMALLEST_NUMBER:
        raise element.error(f"{what} is {value:g}, below the limit of {limits.SMALLEST_NUMBER:g}")
    if whole and not value.is_integer():
        raise element.error(f"{what} is {value:g}, not a whole number")
    return value + 0.0


def _only(parent: Element, tags: Collection[str]) -> None:
    for child in parent.children:
        if child.tag not in tags:
            raise child.error(f"<{child.tag}> cannot be carried over")


def _only_attributes(element: Element, known: Collection[str], owner: str) -> None:
    for attribute in element.attributes:
        if attribute not in known and ":" not in attribute:
            raise element.error(f"the setting '{attribute}' of {owner} cannot be carried over")


def _named(parameters: Element, kind: str) -> dict[str, Element]:
    named: dict[str, Element] = {}
    for element in parameters.inside(kind):
        name = element.get("name")
        if len(name) > _LONGEST_NAME:
            raise element.error(f"a name can have at most {_LONGEST_NAME:,} characters")
        if name in named:
            raise element.error(f"two {kind} are named '{name}'")
        named[name] = element
    if not named:
        raise parameters.error(f"the file has no {kind}")
    return named


def _job_class(name: str, element: Element) -> JobClass:
    owner = f"class '{name}'"
    if element.tag not in _CLASS_ATTRIBUTES:
        raise element.error(f"{owner} is a <{element.tag}>, which cannot be carried over")
    _only_attributes(element, _CLASS_ATTRIBUTES[element.tag], owner)
    _only(element, ())
    closed = element.tag == "closedclass"
    measure = "population" if closed else "rate"
    load = read_number(element.get(measure), element, f"the {measure} of {owner}", whole=closed)
    if closed and load > limits.USERS:
        raise element.error(f"the population of {owner} can be at most {limits.USERS:,}")
    return JobClass(
        closed,
        load,
        read_number(element.get("thinktime", "0"), element, f"the think time of {owner}"),
        read_number(element.get("priority", "0"), element, f"the priority of {owner}", least=-math.inf),
        element,
    )


def _station(name: str, element: Element, classes: Collection[str]) -> Station:
    owner = f"station '{name}'"
    if element.tag not in DISCIPLINES:
        raise element.error(f"{owner} is a <{element.tag}>, which cannot be carried over")
    _only_attributes(element, ("name", "servers"), owner)
    _only(element, ("servicetimes", "visits"))
    servers = math.inf
    if DISCIPLINES[element.tag]:
        what = f"the number of servers of {owner}"
        servers = read_number(element.get("servers", "1"), element, what, whole=True, least=1)
    visits = {
        job_class: read_number(entry.text, entry, f"the visit count of '{job_class}' at {owner}")
        for job_class, entry in _by_class(element, "visits", classes).items()
    }
    times = {}
    for job_class, entry in _by_class(element, "servicetimes", classes).items():
        what = f"the service time of '{job_class}' at {owner}"
        written = (
            entry.text.rstrip(";").split(";", limits.VALUE_PARTS)
            if element.tag == "ldstation"
            else [entry.text]
        )
        if len(written) > limits.VALUE_PARTS:
            raise entry.error(f"{what} has more than the limit of {limits.VALUE_PARTS:,} values")
        times[job_class] = [read_number(text, entry, what) for text in written]
    return Station(servers, times, visits, element)


def _by_class(station: Element, tag: str, classes: Collection[str]) -> dict[str, Element]:
    entries: dict[str, Element] = {}
    for entry in station.inside(tag):
        name = entry.get("customerclass")
        if name not in classes or name in entries:
            raise entry.error(
                f"class '{name}' is given twice" if name in entries else f"no class is named '{name}'"
            )
        entries[name] = entry
    for name in classes:
        if name not in entries:
            raise station.error(f"station '{station.get('name')}' has no <{tag}> for class '{name}'")
    return entries
