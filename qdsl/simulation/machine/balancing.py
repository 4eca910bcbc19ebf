"""How a group picks a member."""

from qdsl.simulation.machine.records import Group

RANDOM, ROUND_ROBIN, SHORTEST_QUEUE, POWER_OF_TWO = range(4)


def pick_member(group: Group, policy: int) -> int:
    """The position, from 0, of the member that a policy picks."""
    size = len(group.members)
    if policy == ROUND_ROBIN:
        position = group.turn
        group.turn = position + 1 if position + 1 < size else 0
        return position
    if policy == SHORTEST_QUEUE:
        return _shortest(group)
    first = int(group.uniforms.draw(None) * size)
    if policy == RANDOM or size == 1:
        return first
    second = int(group.uniforms.draw(None) * (size - 1))
    if second >= first:
        second += 1
    # Which of the two came first is itself random, so a tie needs no further draw.
    return second if _length(group, second) < _length(group, first) else first


def refresh(group: Group) -> None:
    for station in group.members:
        station.seen_jobs = station.jobs


def _length(group: Group, position: int) -> int:
    station = group.members[position]
    return station.seen_jobs if group.refreshes else station.jobs


def _shortest(group: Group) -> int:
    least, ties = _length(group, 0), 0
    for position in range(len(group.members)):
        length = _length(group, position)
        if length < least:
            least, ties = length, 0
        if length == least:
            ties += 1
    passed_over = int(group.uniforms.draw(None) * ties)
    position = -1
    while passed_over >= 0:
        position += 1
        if _length(group, position) == least:
            passed_over -= 1
    return position
