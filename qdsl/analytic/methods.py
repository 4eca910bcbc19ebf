"""The methods, most accurate first. `solve` takes the first that fits."""

from qdsl.analytic.features import Feature
from qdsl.analytic.method import Method

METHODS = (
    Method("open", "open.exact", needs=(Feature.OPEN,)),
    Method("conditional", "multiserver.conditional", needs=(Feature.USING,)),
    Method("cobham", "open.cobham", needs=(Feature.PRIORITY,)),
    Method("fork_join", "forks.method", needs=(Feature.FORK, Feature.PARALLEL)),
    Method("tandem", "forks.tandem", needs=(Feature.FORK,), automatic=False),
    Method("mva", "closed.mva", needs=(Feature.CLOSED,)),
    Method("finite_source", "closed.finite_source", needs=(Feature.QUEUE_LIMIT, Feature.PATIENCE)),
    Method("markov", "markov.method", needs=(Feature.CLOSED,)),
    Method("linearizer", "closed.linearizer", needs=(Feature.CLOSED,)),
    Method("schweitzer", "closed.schweitzer", needs=(Feature.CLOSED,)),
    Method("shadow", "closed.shadow", needs=(Feature.PRIORITY,), automatic=False),
    Method("decomposition", "open.decomposition", needs=(Feature.OPEN,)),
)
