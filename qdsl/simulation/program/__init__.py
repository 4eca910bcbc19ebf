"""Turn a model into the machine that runs it: stations, a flat program, and streams of values."""
