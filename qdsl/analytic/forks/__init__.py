"""Analysis of `fork` and `parallel`."""
