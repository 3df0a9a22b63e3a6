"""A thin bed's thickness and permittivity from AVO ratios, with errors that include those of the site's description."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..physics.antenna_kinds import UNKNOWN, antenna_kind
from ..physics.broadband import Wavelet
from ..physics.forward import MODES
from ..physics.materials import LIGHT_M_NS
from ..support.arguments import NOT_NEGATIVE, POSITIVE, ArgumentError, Rule, as_numbers, as_vector, option
from ..support.columns import joined
from ..support.errors import GprError
from ..support.running import Task, run_blocks, spans
from .bed_ratios import BedSite
from .bed_search import Beds, BedSearch, Nuisance
from .observed import Observed

#: The default relative standard error of the velocity.
#: Empirical: judgement; a CMP gives a velocity to about 2 %.
VELOCITY_ERROR = 0.02
#: The default relative standard error of the permittivity above the bed.
#: Empirical: judgement; a little over twice that of the velocity, from which it usually comes.
EPS_ABOVE_ERROR = 0.05
#: The default relative standard error of the permittivity below the bed.
#: Empirical: judgement; it is usually estimated from the porosity.
EPS_BELOW_ERROR = 0.10
#: The minimum relative error of a whole curve, however even the background is.
#: Empirical: judgement.
MIN_LEVEL_ERROR = 0.01
#: Antennas can differ from dipoles in many ways, so this fraction of the one modelled effect counts as noise too.
#: Empirical: judgement.
_UNCORRELATED_ANTENNAS = 0.5
#: The boundary reflects too little if the logarithms of its two permittivities differ by less than this.
#: Empirical: judgement.
_MIN_LOG_CONTRAST = 0.02
#: The relative step of the finite differences by the nuisance parameters.
_STEP = 0.01
_GATHERS_AT_ONCE = 128
_INCIDENCE = Rule("0 or more and below 90 degrees", lambda values: (values >= 0) & (values < 90))


@dataclass(frozen=True)
class SiteErrors:
    """The priors of the nuisance parameters, as relative standard deviations about the values given.

    `antennas` is 0 for true dipoles on the surface, and 1 for antennas that show none of their pattern.
    """

    eps_above: float = EPS_ABOVE_ERROR
    eps_below: float = EPS_BELOW_ERROR
    velocity: float = VELOCITY_ERROR
    antennas: float = 0.0

    def __post_init__(self) -> None:
        NOT_NEGATIVE.check(eps_above_error=self.eps_above, eps_below_error=self.eps_below, velocity_error=self.velocity)

    def nuisances(self, site: BedSite) -> list[Nuisance]:
        found = (
            [Nuisance("antennas", replace(site, air=False), 1 / self.antennas, _UNCORRELATED_ANTENNAS)]
            if self.antennas
            else []
        )
        errors = {"eps_above": self.eps_above, "eps_below": self.eps_below, "velocity_factor": self.velocity}
        for name, error in errors.items():
            if error:
                changed: dict[str, Any] = {name: getattr(site, name) * np.exp(_STEP)}
                found.append(Nuisance(name, replace(site, **changed), _STEP / error))
        return found


def check_contrast(eps_above: float, eps_below: float) -> None:
    if not (
        1 <= eps_above < np.inf and 1 <= eps_below < np.inf and abs(np.log(eps_above / eps_below)) >= _MIN_LOG_CONTRAST
    ):
        raise GprError(
            f"The permittivities above and below the bed are {eps_above:g} and {eps_below:g}. They must be 1 or more, "
            "and differ, or the background would not reflect. Correct one of them."
        )


def half_wavelength_m(eps: float, frequency_mhz: float) -> float:
    return round(float(500 * LIGHT_M_NS / np.sqrt(eps) / frequency_mhz), 3)


def search_beds(
    site: BedSite, errors: SiteErrors, thickest_m: float, observed: Observed, task: Task
) -> tuple[BedSearch, Beds]:
    tabulating, solving = task.parts(3, 2)
    search = BedSearch(site, thickest_m, errors.nuisances(site), tabulating)
    pieces = spans(len(observed.ratio), _GATHERS_AT_ONCE)
    parts = list(run_blocks(lambda span: search.solve(observed.rows(slice(*span))), pieces, solving))
    return search, joined(parts)


def fit_thin_beds(
    ratio: ArrayLike,
    ratio_se: ArrayLike,
    angle_deg: ArrayLike,
    mode: str | Sequence[str],
    eps_above: float,
    eps_below: float,
    t0_ns: float,
    peak_mhz: float,
    *,
    eps_above_error: float = EPS_ABOVE_ERROR,
    eps_below_error: float = EPS_BELOW_ERROR,
    velocity_error: float = VELOCITY_ERROR,
    antenna: str = "dipole",
) -> dict[str, np.ndarray]:
    """The bed on a boundary that best explains its reflection's amplitudes, over those of the bare boundary.

    The model is Bradford and Deeds (2006), equations 1 to 3, summed over the plane waves of a dipole on the surface
    and over the spectrum of a Ricker wavelet. All beds up to half a wavelength thick are tried, with permittivities
    from 1.5 to 81. Each polarisation's whole curve may be off by 1 %.

    The bed ``m`` minimises ``chi2 = (d - g(m))' (Cd + E E')^-1 (d - g(m))`` for the ratios ``d``, their covariance
    ``Cd`` and the model ``g``. The columns of ``E`` are the effects of one standard error in the two permittivities
    and in the velocity, which are nuisance parameters with Gaussian priors (Tarantola, 2005).

    Parameters
    ----------
    ratio
        Envelope peaks over the background's at the same angle and time, of shape (angles,) or (gathers, angles). NaN is
        left out.
    ratio_se
        Their standard errors: one number, or of shape (angles,) or (gathers, angles).
    angle_deg
        Angles of incidence, in degrees and in any order, of shape (angles,).
    mode
        "TE" or "TM", for all angles or for each.
    eps_above, eps_below
        Relative permittivities on the two sides of the boundary. The first holds up to the surface.
    t0_ns
        The reflection's zero-offset time, in ns.
    peak_mhz
        The peak frequency of the background's reflection, in MHz.
    eps_above_error, eps_below_error, velocity_error
        Relative standard errors of the two permittivities, and of the velocity that gave the angles.
    antenna
        "dipole" on the ground, "ray" for none of the surface's effects, or "unknown". The last two widen the errors.

    Returns
    -------
    Arrays of shape (gathers,): ``bed_m`` and ``bed_eps``, and for each a standard error (``_se``), a 95 % interval
    (``_low``, ``_high``) and any second solution (``_second``); and ``misfit``, which is about 1 for a good fit. All
    are NaN for a gather of under three ratios.

    Examples
    --------
    The full-wave ratios of 0.3 m of permittivity 8.5 on a water table at 4 m:

    >>> ratio = [0.533, 0.511, 0.455, 0.536, 0.540, 0.750]
    >>> bed = fit_thin_beds(ratio, 0.005, 2 * [10, 25, 40], 3 * ["TE"] + 3 * ["TM"], 4.9, 21, 59, 80)
    >>> round(float(bed["bed_m"][0]), 1), bool(bed["bed_eps_low"][0] < 8.5 < bed["bed_eps_high"][0])
    (0.3, True)
    """
    check_contrast(eps_above, eps_below)
    POSITIVE.check(t0_ns=t0_ns, peak_mhz=peak_mhz)
    kind = antenna_kind(antenna)
    unlike = kind.likeness_sd if kind is UNKNOWN else 1 - kind.likeness
    errors = SiteErrors(eps_above_error, eps_below_error, velocity_error, unlike)
    angles, modes, observed = _ordered_ratios(ratio, ratio_se, angle_deg, mode)
    site = BedSite(
        eps_above, eps_below, LIGHT_M_NS / np.sqrt(eps_above), t0_ns, Wavelet.ricker(peak_mhz), angles, modes
    )
    beds = search_beds(site, errors, half_wavelength_m(eps_above, peak_mhz), observed, Task())[1]
    determined = (observed.weights > 0).sum(axis=1) >= 3
    return {name: np.where(determined, values, np.nan) for name, values in beds.columns().items()}


def _ordered_ratios(
    ratio: ArrayLike, ratio_se: ArrayLike, angle_deg: ArrayLike, mode: str | Sequence[str]
) -> tuple[np.ndarray, np.ndarray, Observed]:
    """The angles, modes and ratios that were given, checked, with TE first and the angles rising."""
    angles = as_vector("angle_deg", angle_deg, _INCIDENCE)
    modes = np.array([option("mode", one, MODES) for one in np.atleast_1d(np.asarray(mode))])
    ratios = np.atleast_2d(as_numbers("ratio", ratio, 2)).astype(float)
    errors = as_numbers("ratio_se", ratio_se, 2)
    if ratios.shape[1] != len(angles) or not ratios.size or len(modes) not in (1, len(angles)):
        raise ArgumentError(f"ratio must have {len(angles)} angles on its last axis, and mode one word or that many.")
    if errors.shape not in ((1,), angles.shape, (1, len(angles)), (len(ratios), 1), ratios.shape):
        raise ArgumentError(f"ratio_se must be one number, or have the shape {angles.shape} or {ratios.shape}.")
    errors = np.where(np.isnan(ratios), 1.0, errors)
    NOT_NEGATIVE.or_nan.check(ratio=ratios)
    POSITIVE.check(ratio_se=errors)
    modes = np.broadcast_to(modes, angles.shape)
    order = np.lexsort((angles, modes))
    level_se = np.full(len(angles), MIN_LEVEL_ERROR)
    return angles[order], modes[order], Observed.of(ratios[:, order], errors[:, order], modes[order], level_se)
