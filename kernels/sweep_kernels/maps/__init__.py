"""Kernels for maps."""
