"""Declaring, checking and tracing a model. Declaring one does not import JAX."""

from sweep_kernels.model.declaration import OdeOptions, map_model, ode_model
from sweep_kernels.model.model import Model
from sweep_kernels.model.resets import reset
from sweep_kernels.model.rules import Function

__all__ = ["Function", "Model", "OdeOptions", "map_model", "ode_model", "reset"]
