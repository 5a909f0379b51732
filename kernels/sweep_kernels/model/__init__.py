"""Declaring, checking and tracing a model. Declaring one does not import JAX."""

from sweep_kernels.model.declaration import Function, Model, OdeOptions, map_model, ode_model

__all__ = ["Function", "Model", "OdeOptions", "map_model", "ode_model"]
