"""Fit a distribution to measured times, or to the gaps between arrivals."""
