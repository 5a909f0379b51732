"""Standard workloads, timed on every device of a machine."""
