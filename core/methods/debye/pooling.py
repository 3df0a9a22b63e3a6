"""How widely traces are pooled, and the lateral resolution that this leaves.

A relaxation changes slowly from place to place, while noise and clutter are independent from one Fresnel zone to the
next. So a random error falls as the root of the traces pooled. The radius is the smallest that would bring it to what
is wanted. It follows from the noise and the lines' layout, and no flag has a say in it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...mapping.neighbourhoods import Neighbourhoods, group_places

#: The random standard error of ln(tau) to which traces are pooled.
#: Empirical: on full-wave lines it is half of the smallest site-wide errors, so that wider pooling would gain little.
RANDOM_ERROR = 0.05
#: Each place of a joint inversion pools only until its weakest reflection's amplitude is known to this fraction.
#: Empirical: full-wave lines are fitted as well from 0.02 to this. Noisier places lean more on the table.
PLACE_ERROR = 0.035
#: Those places are this many radii apart, at which the traces that they are worth add up to those of the site.
PLACE_SPACING = 1.6
#: The radii that may be chosen, in Fresnel radii.
#: Empirical: judgement. Beyond the last, a map would no longer say where a relaxation is.
_RADII = np.geomspace(1, 8, 13)
#: Traces are counted around about this many places.
_PROBES = 30


def pooling_radius_m(
    traces_m: np.ndarray, fresnel_m: float, random_error: float, wanted: float = RANDOM_ERROR
) -> float:
    """For traces at these places, if those within `fresnel_m` give this random error."""
    patches_m, patch = group_places(traces_m, fresnel_m / 2)
    count, probes_m = np.bincount(patch), patches_m[:: len(patches_m) // _PROBES + 1]

    def pooled(radius_m: float) -> float:
        around = Neighbourhoods(patches_m, count, radius_m, probes_m, fresnel_m=fresnel_m)
        return float(np.median(around.kernel(0, len(probes_m)).traces))

    needed = pooled(fresnel_m) * (random_error / wanted) ** 2
    radii_m = (fresnel_m * _RADII).tolist()
    return round(next((radius_m for radius_m in radii_m if pooled(radius_m) >= needed), radii_m[-1]), 2)


def resolution_m(radius_m: float, fresnel_m: float) -> float:
    """The full width at half maximum of the weights ``1 - (r / R)^2``, or that of a Fresnel zone if it is more."""
    return round(float(np.sqrt(2)) * max(radius_m, fresnel_m), 1)


def describe(used: dict[str, Any]) -> str:
    how, left = f"Traces are pooled within {used['radius_m']:g} m", f"{used['resolution_m']:g} m"
    if "roughness" in used:
        how += ", and all places are inverted together with lateral smoothing"
        left += f", and of {used['eps_dc_resolution_m']:g} m in eps_dc"
    blurred = "a narrower feature is blurred, and reads as less than it is"
    return f"{how}. That leaves a lateral resolution of {left}: {blurred}."
