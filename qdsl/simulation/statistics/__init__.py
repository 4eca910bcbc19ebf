"""From an engine's tallies to estimates with intervals, the same for every engine."""
