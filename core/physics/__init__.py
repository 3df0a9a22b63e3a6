"""Materials, wavelets and the layered forward model."""
