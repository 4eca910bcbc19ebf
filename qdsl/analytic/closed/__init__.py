"""Closed and mixed networks: exact and approximate mean value analysis."""
