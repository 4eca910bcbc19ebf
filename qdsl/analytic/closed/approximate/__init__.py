"""Approximate mean value analysis, in which every kind of station can stand beside every other."""
