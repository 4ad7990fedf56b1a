"""Studies, experiments, validation and benchmarks. Run each as `python -m workflows.<name>`."""
