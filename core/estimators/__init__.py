"""Estimators of Q*, Debye parameters, thin beds and velocity, on plain arrays.

The names in `__all__` are public and keep working from release to release. Everything else may change.
"""

from .notches import notch_thickness

__all__ = ["notch_thickness"]
