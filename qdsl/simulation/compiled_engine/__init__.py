"""The compiled engine: the machine's rules, compiled by Numba, over records in plain memory.

A record becomes a C-like struct and a reference a pointer, so the rules run with no reference counts and
no bounds checks. The kernel calls back into Python only for the next block of draws, or for more memory.
"""
