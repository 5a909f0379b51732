"""Runs kernels over lanes, on a CPU or a GPU, and decides what became of each cell."""
