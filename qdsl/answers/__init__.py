"""One answer for one model: a back end's metrics, less the infinite ones, with the goals judged."""
