"""The methods, most accurate first. `solve` takes the first that fits."""

from qdsl.analytic.features import Feature
from qdsl.analytic.method import Method

METHODS = (
    Method("open", "open.exact", needs=(Feature.OPEN,)),
    Method("conditional", "multiserver.conditional", needs=(Feature.USING,)),
    Method("cobham", "open.cobham", needs=(Feature.PRIORITY,)),
    Method("decomposition", "open.decomposition", needs=(Feature.OPEN,)),
)
