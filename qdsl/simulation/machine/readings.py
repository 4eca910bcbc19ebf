"""Read the machine's counters out, and set them back to zero."""

from qdsl.simulation.machine.booking import book
from qdsl.simulation.machine.records import Machine
from qdsl.simulation.machine.sharing import catch_up


def take_readings(machine: Machine) -> None:
    """Fill `readings`: two numbers a class, four an account, four a station, and one a speed level."""
    _book_all(machine)
    readings = machine.readings
    readings.clear()
    for job_class in machine.classes:
        readings.append(job_class.area)
        readings.append(job_class.present)
        job_class.area = job_class.present = 0.0
    for account in machine.accounts:
        readings.append(account.jobs_area)
        readings.append(account.busy_area)
        readings.append(account.visits)
        readings.append(account.energy)
        account.jobs_area = account.busy_area = account.visits = account.energy = 0.0
    for station in machine.stations:
        readings.append(station.waiting_area)
        readings.append(station.dropped)
        readings.append(station.abandoned)
        readings.append(station.jobs)
        station.waiting_area = station.dropped = station.abandoned = 0.0
    for level in range(len(machine.level_areas)):
        readings.append(machine.level_areas[level])
        machine.level_areas[level] = 0.0
    machine.ended.clear()
    machine.collected = machine.now


def _book_all(machine: Machine) -> None:
    for station in machine.stations:
        if station.clock:
            catch_up(machine, station.clock)
    for task in machine.tasks:
        if task.is_job:
            task.job_class.area += machine.now - max(task.arrival, machine.collected)
            task.job_class.present += 1
        book(machine, task.visit)
        hold = task.hold
        while hold:
            book(machine, hold)
            hold = hold.outer
