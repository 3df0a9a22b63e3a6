"""Estimators of Q*, Debye parameters, thin beds and velocity, on plain arrays.

The names in `__all__` are public and keep working from release to release. Everything else may change.
"""

from .avo import intercept_and_gradient
from .debye import DebyeFit, debye_log_ratio, fit_debye
from .diffractions import fit_diffractions
from .dix import dix_layers
from .migration import migrate_section
from .notches import notch_thickness
from .semblance import semblance_spectrum

__all__ = [
    "DebyeFit",
    "debye_log_ratio",
    "dix_layers",
    "fit_debye",
    "fit_diffractions",
    "intercept_and_gradient",
    "migrate_section",
    "notch_thickness",
    "semblance_spectrum",
]
