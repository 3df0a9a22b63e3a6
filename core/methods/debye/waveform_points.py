"""From the fit at a place to the fields of a layer's points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...estimators.debye import on_bound
from ...support.flags import FLAG, first_flag
from . import intervals, limits
from .intervals import Z_95
from .waveform_errors import CAUSES, Posterior
from .waveform_model import EPS_INF, SIGMA, STEP, STRENGTH, TAU

#: A layer is flagged if the fit leaves more than this fraction of the energy of its top or base.
#: Empirical: judgement.
_MAX_UNEXPLAINED = 0.3
#: The numbers that the points get.
FIELDS = (*limits.FIELDS, "thickness_m", "strength", "misfit", "tau_ns_shift", "eps_dc_shift")
#: `flag` is a code, `contradicted` says that the data disagree with a given value, and `parts` are errors of ln(tau).
RECORD = np.dtype(
    [("flag", int), ("contradicted", bool), ("parts", float, len(CAUSES)), *((name, float) for name in FIELDS)]
)


def no_fit(flag: int) -> np.ndarray:
    return np.array((flag, False, np.nan, *[np.nan] * len(FIELDS)), RECORD)


def is_explained(fit: Posterior, layer: int) -> bool:
    return not _unexplained(fit, layer) > _MAX_UNEXPLAINED


def _unexplained(fit: Posterior, layer: int) -> float:
    return fit.unexplained[max(layer - 1, 0) : layer + 1].max()


def layer_fit(
    fit: Posterior, layer: int, loss_band_mhz: Sequence[float], stretch: np.ndarray, left: np.ndarray | None
) -> np.ndarray:
    """A `RECORD`. `layer` counts from 0, `stretch` is that of `Posterior`, and `left` that of a `Joint` inversion."""
    layers, parameters = fit.layers, fit.parameters[layer]
    record = no_fit(FLAG["misfit"])
    record["contradicted"], record["misfit"] = fit.contradicted, np.sqrt(_unexplained(fit, layer))
    if 0 < layer < layers.count - 1:
        record["thickness_m"] = layers.thickness_m(fit.parameters)[layer]
        record["strength"] = np.exp(parameters[STRENGTH])
    if not is_explained(fit, layer):
        return record

    relaxation, sought, covariance = parameters[None, :2], layers.table.empty[layer], fit.covariance(layer)
    step, tau_ns = np.exp(relaxation[0])
    # The fit may move eps_inf a little, and otherwise at each place. A map reads better with the table's own.
    eps_inf = layers.prior_mean[layer, EPS_INF]
    by_eps_dc = np.array([step, 0, 1])
    variance = by_eps_dc @ covariance[:3, :3] @ by_eps_dc + (parameters[EPS_INF] - eps_inf) ** 2
    parts, shifts, shrink = fit.parts(layer), fit.shifts[layer], None
    own = (parts**2).sum(axis=0) + 1e-300
    if left is not None:
        parts[0] *= np.sqrt(left)
        shrink = (parts**2).sum(axis=0) / own + 1e-300
    region = fit.region(layer, shrink)
    reach = region.reach * stretch
    widths = reach[None, TAU]
    # The step's interval is lopsided, and its error is to hold the longer side.
    longer = np.abs(np.expm1(np.minimum(reach[STEP], np.ptp(layers.bounds[:, layer, STEP])) * [-1, 1])).max()
    variance = max(variance + step**2 * ((longer / Z_95) ** 2 - own[STEP]), (step * longer / Z_95) ** 2)
    flag = first_flag(
        limits.verdict(relaxation, sought, layers.bounds[:, layer, :2], *fit.band_mhz),
        FLAG["vague"] * (sought[TAU] & limits.is_vague(widths)),
    )
    widths[sought[TAU] & limits.beyond_band(relaxation, *fit.band_mhz)] = np.inf
    if (sought & on_bound(relaxation, layers.bounds[:, layer, :2] - [[np.inf], [0]])).any():
        # So strong or slow a relaxation only stands in for something that the table lacks, such as conductivity.
        widths[:] = np.inf

    parts[2] = np.sqrt(parts[2] ** 2 + (stretch.mean(axis=1) ** 2 - 1) * (parts**2).sum(axis=0))
    found = limits.fields(flag, eps_inf, relaxation, widths, np.sqrt([variance]), np.hypot(*parts[:2])[None])
    points = np.vstack([relaxation, region.rim])
    loss, (by_loss, *_) = intervals.band_loss(points, parameters[EPS_INF], parameters[SIGMA], loss_band_mhz)
    for name, values in {**found, "flag": flag, "band_loss_db_m": loss}.items():
        record[name] = values[0]
    linear = np.sqrt(max(by_loss @ covariance[:2, :2] @ by_loss, 0))
    record["band_loss_db_m_se"] = max(linear, np.abs(loss - loss[0]).max() / Z_95)
    record["parts"] = parts[:, TAU]
    if np.isfinite(record["tau_ns"]):
        record["tau_ns_shift"] = tau_ns * np.linalg.norm(shifts[TAU])
        record["eps_dc_shift"] = np.linalg.norm(by_eps_dc @ shifts[:3])
    return record
