"""Stepping and verifying for maps."""
