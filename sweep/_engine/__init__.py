"""Chooses a device, and compiles and calls the tile programs of `sweep_kernels.tile`."""
