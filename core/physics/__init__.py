"""Materials, reflectivity, rays and antennas, on plain arrays. Time goes as exp(+i w t), as in numpy's inverse FFT.

The names in `__all__` are public and keep working from release to release. Everything else may change.
"""

from .materials import Material, attenuation_coefficient, cole_cole_permittivity, phase_velocity
from .quality import q_star

__all__ = [
    "Material",
    "attenuation_coefficient",
    "cole_cole_permittivity",
    "phase_velocity",
    "q_star",
]
