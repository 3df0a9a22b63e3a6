"""What a user can choose about a measurement of loss or of D."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...signal.transforms import TRANSFORMS
from ...signal.windowed import TAPERS
from ...support.errors import GprError

#: Processing stores a choice by its position, so these only ever grow at the end.
ESTIMATORS = ("centroid", "spectral_ratio", "peak", "peak_published", "instantaneous")
REFERENCES = ("horizon", "source", "scaled", "area")
MODES = ("auto", "reflections", "windows")


@dataclass(frozen=True, eq=False)
class DispersionSettings:
    """None means taken from the data. docs/dispersion.md explains each choice.

    `area(x, y)` says which places lie in the reference area.
    """

    estimator: str = "centroid"
    reference: str = "horizon"
    mode: str = "auto"
    window_ns: float | None = None
    taper: str = "tukey"
    band_mhz: tuple[float, ...] | None = None
    radius_m: float | None = None
    least_snr_db: float = 3.0
    source_mhz: float | None = None
    area: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    transform: str = "stft"

    def __post_init__(self) -> None:
        for value, choices in (
            (self.estimator, ESTIMATORS),
            (self.reference, REFERENCES),
            (self.mode, MODES),
            (self.taper, tuple(TAPERS)),
            (self.transform, tuple(TRANSFORMS)),
        ):
            if value not in choices:
                raise GprError(f"'{value}' is not known. Choose from {', '.join(choices)}.")
        if self.band_mhz is not None and not (len(self.band_mhz) == 2 and 0 <= self.band_mhz[0] < self.band_mhz[1]):
            raise GprError("The band needs two rising frequencies in MHz, such as 30,160.")
        if self.reference == "source" and not self.source_mhz:
            raise GprError("The source reference needs the source's peak frequency. Give it in MHz.")
        if self.reference == "area" and self.area is None:
            raise GprError("The area reference needs a polygon over the reference ground. Choose a layer for it.")

    @property
    def cumulative(self) -> bool:
        """Whether D runs from the surface, against a Ricker source."""
        return self.reference in ("source", "scaled")


@dataclass(frozen=True, eq=False)
class AttenuationSettings:
    """The choices of `measure_attenuation`.

    Parameters
    ----------
    background
        ``background(x, y)`` says which places, in the survey's CRS, are known to be ordinary ground. By default it is
        the commonest kind of ground, which must then cover over half of the site.
    radius_m
        The radius over which traces are averaged, in m. By default, twice the Fresnel radius at the base.
    """

    background: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    radius_m: float | None = None

    def __post_init__(self) -> None:
        if self.radius_m is not None and not 0.01 <= self.radius_m < np.inf:
            raise GprError("The averaging radius must be at least 0.01 m. Leave it empty to take it from the data.")
