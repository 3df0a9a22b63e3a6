"""Estimators of Q*, Debye parameters, thin beds and velocity, on plain arrays.

The names in `__all__` are public and keep working from release to release. Everything else may change.
"""

from .debye import DebyeFit, debye_log_ratio, fit_debye
from .notches import notch_thickness

__all__ = ["DebyeFit", "debye_log_ratio", "fit_debye", "notch_thickness"]
