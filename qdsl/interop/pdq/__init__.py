"""What stands behind `qdsl.pdq`: the circuit that a script builds, its solution and its report."""
