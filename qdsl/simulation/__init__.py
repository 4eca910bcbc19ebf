"""The simulation back end."""
