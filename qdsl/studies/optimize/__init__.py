"""The search for the best params that meet a model's goals."""
