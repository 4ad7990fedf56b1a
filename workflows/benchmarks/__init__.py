"""Speed and memory against their targets: `python -m workflows.benchmarks`."""
