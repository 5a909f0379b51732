"""Pure-JAX equations, integrators and detectors behind `sweep`.

Nothing here is public: use the names that `sweep` exports.
"""
