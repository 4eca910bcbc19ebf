"""The features that decide which methods fit a model, under the names that refusals use."""

from enum import Enum


class Feature(Enum):
    TRACE = "a trace"
    SCHEDULE = "a schedule"
    SWAP = "swapping"
    STALE_BALANCE = "stale balancing (refresh)"
    PER_JOB = "per-job values that cannot be averaged"
    OPEN = "an open workload"
    CLOSED = "a closed workload"
    FORK = "a fork"
    PARALLEL = "parallel branches"
    USING = "jobs that take unlike numbers of servers (using)"
    POOL = "a pool"
    PRIORITY = "priorities"
    QUEUE_LIMIT = "a limited queue"
    PATIENCE = "patience"
    CONCURRENCY = "a concurrency limit"
    ROUND_ROBIN = "round-robin time slices"
    LOAD_DEPENDENT = "a speed that depends on jobs"
    BALANCE = "balancing other than random"
    RENEWAL = "arrivals that are not Poisson"


ONLY_SIMULATED = (Feature.TRACE, Feature.SCHEDULE, Feature.SWAP, Feature.STALE_BALANCE, Feature.PER_JOB)
