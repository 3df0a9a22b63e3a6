"""Materials, wavelets and the layered forward model."""

__all__: list[str] = []
