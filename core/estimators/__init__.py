"""Estimators of Q*, Debye parameters, thin beds and velocity, on plain arrays."""

from .notches import notch_thickness

__all__ = ["notch_thickness"]
