"""Materials, reflectivity, rays and antennas, on plain arrays. Time goes as exp(+i w t), as in numpy's inverse FFT.

The names in `__all__` are public and keep working from release to release. Everything else may change.
"""

from .depth import diffraction_time, vertical_time
from .dipole import dipole_response
from .forward import reflectivity
from .losses import conductive_attenuation
from .materials import Material, attenuation_coefficient, cole_cole_permittivity, phase_velocity
from .mixing import napl_fraction
from .quality import q_star
from .radiation import radiation_pattern
from .rays import geometric_spreading, trace_rays

__all__ = [
    "Material",
    "attenuation_coefficient",
    "cole_cole_permittivity",
    "conductive_attenuation",
    "diffraction_time",
    "dipole_response",
    "geometric_spreading",
    "napl_fraction",
    "phase_velocity",
    "q_star",
    "radiation_pattern",
    "reflectivity",
    "trace_rays",
    "vertical_time",
]
