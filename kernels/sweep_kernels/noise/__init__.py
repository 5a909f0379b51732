"""Samplers that work across lanes. A draw depends on its cell's key, the step and its place."""
