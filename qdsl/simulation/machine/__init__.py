"""The rules of the simulation: small state machines over plain records.

The SimPy engine runs this code as it stands, and the compiled engine compiles the same code with Numba.
So it keeps to what both can run: no recursion, no exceptions, no containers but lists, no negative
index, no `None` in a local, and a missing record is tested by its truth, never with `is None`.
"""
