"""Kernels for ODEs. Every lane has its own time and its own step."""
