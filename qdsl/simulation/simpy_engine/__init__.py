"""The SimPy engine: the machine's rules as plain Python, called back by SimPy's event loop."""
