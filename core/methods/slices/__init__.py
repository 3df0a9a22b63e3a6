"""Spectral slices and attributes along a horizon (Bradford and Wu, 2007)."""
