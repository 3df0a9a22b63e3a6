"""When the data cannot tell a Debye relaxation. Fits are in ln(eps_dc - eps_inf) and ln(tau)."""

from __future__ import annotations

import numpy as np

from ...estimators.debye import on_bound
from ...physics.materials import relaxation_mhz
from ...support.flags import first_flag
from ..flags import FLAG

UNITS = {"tau_ns": "ns", "eps_dc": "relative", "tau_ns_se": "ns", "eps_dc_se": "relative"}
#: A relaxation frequency is believed down to this many times below the band, where its flank still shows.
_BELIEVED = 2.0
#: The largest standard error of ln(tau): the 95 % interval then spans a factor of seven.
_VAGUEST = 0.5


def verdict(
    parameters: np.ndarray, error: np.ndarray, limits: np.ndarray, low_mhz: np.ndarray, high_mhz: np.ndarray
) -> np.ndarray:
    """Flag codes of fits, one a row. A parameter that was held has an error of 0."""
    fitted, centre_mhz = error != 0, relaxation_mhz(np.exp(parameters[:, 1]))
    return first_flag(
        FLAG["bound"] * (fitted & on_bound(parameters, limits)).any(axis=1),
        FLAG["unspanned"] * (fitted[:, 1] & ((centre_mhz < low_mhz / _BELIEVED) | (centre_mhz > high_mhz))),
        FLAG["vague"] * ~(error[:, 1] <= _VAGUEST),
    )


def debye_columns(eps_inf: float, parameters: np.ndarray, error: np.ndarray, flag: np.ndarray) -> dict[str, np.ndarray]:
    """The fields of the points. A fit that is only in doubt keeps its values, beside its flag."""
    kept = np.isin(flag, [0, FLAG["unspanned"], FLAG["straight"], FLAG["vague"]])
    step, tau_ns = np.exp(np.where(kept[:, None], parameters, np.nan)).T
    return {
        "tau_ns": tau_ns,
        "eps_dc": eps_inf + step,
        "tau_ns_se": tau_ns * error[:, 1],
        "eps_dc_se": step * error[:, 0],
    }


def mean_and_spread(points: dict[str, np.ndarray], name: str) -> tuple[float, float]:
    """Over the unflagged points."""
    known = points[name][points["flag"] == ""]
    return (float(known.mean()), float(known.std())) if len(known) else (float("nan"), float("nan"))
