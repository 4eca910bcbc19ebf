"""The parts of the accuracy benchmark: random models, their two answers, the checks and the table."""
