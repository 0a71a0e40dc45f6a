"""The experiments that `run_experiments.py` runs."""
