"""Speed, each figure beside its alternative in one run. Run `python -m benchmarks`."""
