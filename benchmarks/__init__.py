"""Speed and accuracy measurements, one topic a module. Run them with `python -m benchmarks`."""
