"""What the attractors of a result are, and how large, how fractal and how safe their basins.

Nothing is imported here, so that describing a stored result does not wait for JAX.
"""
