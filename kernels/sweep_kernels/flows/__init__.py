"""Stepping and verifying for ODEs. A forced one is treated as its stroboscopic map."""
