"""The range of a Debye fit, and when the data cannot tell. Fits are in ln(eps_dc - eps_inf) and ln(tau)."""

from __future__ import annotations

import numpy as np

from ...support.flags import first_flag
from ..flags import FLAG

UNITS = {"tau_ns": "ns", "eps_dc": "relative", "tau_ns_se": "ns", "eps_dc_se": "relative"}
#: The step in permittivity, as a share of eps_inf.
_STEPS = (1e-3, 5.0)
#: The relaxation frequency is sought this many times beyond the band, and believed this many times beyond.
_SOUGHT, _BELIEVED = 10.0, 2.0
#: The largest standard error of ln(tau): the 95 % interval then spans a factor of seven.
_VAGUEST = 0.5


def relaxation_mhz(tau_ns: np.ndarray) -> np.ndarray:
    """The frequency at which a relaxation absorbs most in each cycle. It is its own inverse."""
    return 500 / (np.pi * tau_ns)


def bounds(eps_inf: float, band_mhz: tuple[float, float]) -> np.ndarray:
    """The lowest parameters, and the highest."""
    tau_ns = relaxation_mhz(np.array([_SOUGHT * band_mhz[1], band_mhz[0] / _SOUGHT]))
    return np.log([eps_inf * np.array(_STEPS), tau_ns]).T


def verdict(
    parameters: np.ndarray, error: np.ndarray, limits: np.ndarray, low_mhz: np.ndarray, high_mhz: np.ndarray
) -> np.ndarray:
    """Flag codes of fits, one a row. A parameter that was held has an error of 0."""
    fitted, centre_mhz = error != 0, relaxation_mhz(np.exp(parameters[:, 1]))
    return first_flag(
        FLAG["bound"] * (fitted & ((parameters < limits[0] + 0.01) | (parameters > limits[1] - 0.01))).any(axis=1),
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
