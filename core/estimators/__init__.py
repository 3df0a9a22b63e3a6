"""Estimators of Q*, Debye parameters, thin beds and velocity, on plain arrays.

The names in `__all__` are public and keep working from release to release. Everything else may change.
"""

from .avo import intercept_and_gradient
from .debye import DebyeFit, debye_log_ratio, fit_debye
from .diffractions import fit_diffractions
from .dix import dix_layers
from .migration import migrate_section
from .notches import notch_thickness
from .peak_shift import d_from_peak_shift, interval_d
from .semblance import semblance_spectrum
from .thin_beds import fit_thin_beds
from .wavelet_pairs import d_from_spectra, d_from_wavelets

__all__ = [
    "DebyeFit",
    "d_from_peak_shift",
    "d_from_spectra",
    "d_from_wavelets",
    "debye_log_ratio",
    "dix_layers",
    "fit_debye",
    "fit_diffractions",
    "fit_thin_beds",
    "intercept_and_gradient",
    "interval_d",
    "migrate_section",
    "notch_thickness",
    "semblance_spectrum",
]
