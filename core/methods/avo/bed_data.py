"""The data of the thin-bed fit, and their errors as the background shows them.

Amplitudes against angle tell a bed's permittivity well, and its thickness poorly. So the data also hold the complex
spectrum of each gather's near-offset stack, over the background's. That waveform has the time between the bed's two
echoes, and shows whether there are two.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ...estimators.observed import Observed
from ...estimators.thin_beds import MIN_LEVEL_ERROR
from ...estimators.waveforms import HARMONICS, least_error, mean_waveform, with_waveforms
from ...support.running import Task, run_blocks
from .curves import MIN_ANGLES, on_common_angles, row_means
from .ratio import MIN_BACKGROUND, AvoRatio, ModeRatios, at_partners

#: The stack is over angles that this fraction of the background's gathers have, and a gather needs as much of them.
#: Empirical: judgement.
_MIN_COVERAGE = 0.5
#: The stack leaves out the farthest angles, where a wrong velocity would blur it most, and keeps this fraction.
#: Empirical: judgement; from a half to all of them give much the same in full-wave gathers.
_NEAR = 0.75
#: The waveform holds the echoes of bedding already. Not to count them twice, the peaks allow this many times more.
#: Empirical: judgement; it leaves the peaks a tenth of their weight in those shapes.
_SHARED_CLUTTER = 3.0
#: Where the cover is unlike the background's, its coupling and its loss may each change a reflection by this fraction.
#: Empirical: judgement; wet topsoil takes up to a quarter from a reflection in full-wave gathers.
_COVER_SD = 0.1
#: A background that fits better than this has less noise than the minimum errors, and shows nothing of the rest.
#: Empirical: judgement.
_MIN_MISFIT = 0.3


@dataclass(frozen=True)
class WaveformRatios:
    """`ratio` is (gathers, harmonics), of stacks over the angles in the mask `angles`. It may be empty.

    `ratio_se` is the error of the real part at each harmonic, and of the imaginary part. `size_se` is the error that
    the background's scatter alone gives to the size of a whole waveform.
    """

    angles: np.ndarray
    ratio: np.ndarray
    ratio_se: np.ndarray
    size_se: float = 0.0

    @classmethod
    def of(cls, mode: ModeRatios) -> WaveformRatios:
        curves = mode.amplitudes.curves
        parts = [one.amplitude[:, None] * one.waveform.view(np.float32) for one in curves]
        rows = np.array(
            [
                on_common_angles(
                    [replace(one, amplitude=own[:, part]) for one, own in zip(curves, parts)], mode.angle_deg
                )
                for part in range(2 * len(HARMONICS))
            ]
        )
        rows = (rows[::2] + 1j * rows[1::2]).swapaxes(0, 1) / mode.mean
        known = np.isfinite(rows[:, 0])
        angles = known[mode.background].mean(axis=0) >= _MIN_COVERAGE
        angles &= angles.cumsum() <= max(_NEAR * len(angles), MIN_ANGLES)
        whole = known[:, angles].sum(axis=1) >= max(_MIN_COVERAGE * angles.sum(), 1)
        clean = mode.background & whole
        if clean.sum() < MIN_BACKGROUND:
            return cls(np.zeros(len(angles), bool), np.empty((len(curves), 0)), np.empty(0))
        rows = rows[..., angles]
        # A gather that lacks some angles is compared with the background's stack of those that it has.
        usual = row_means(np.moveaxis(rows[clean], 0, -1))
        stacks = row_means(rows) * row_means(usual)
        stacks[whole] /= row_means(usual + 0 * rows[whole])
        mean, variance = mean_waveform(stacks[clean])
        error = np.sqrt(variance / 2 * (1 + 1 / clean.sum()) + least_error(np.abs(mean)) ** 2)
        size_se = float((2 * np.abs(mean) ** 2 / (variance + 1e-300)).sum() ** -0.5)
        return cls(angles, np.where(whole[:, None], stacks / mean, np.nan), error / np.abs(mean), size_se)


@dataclass(frozen=True)
class BedData:
    """`observed` has a row for each point: the peaks of each mode, and then the waveform of each.

    `stacked` is a mask of the angles that gave the waveforms. `random_fraction` is the part of their variance
    that is seen to differ between neighbours in the background.
    """

    observed: Observed
    stacked: np.ndarray
    random_fraction: float

    @classmethod
    def of(cls, ratios: AvoRatio, task: Task) -> BedData:
        waveforms = list(run_blocks(WaveformRatios.of, ratios.modes, task))
        stacked = np.concatenate([one.angles for one in waveforms])
        observed = _observed(ratios, waveforms)
        no_bed = with_waveforms(np.ones_like(observed.ratio[:1]), np.ones((1, observed.waveforms, len(HARMONICS))))
        clean = observed.rows(ratios.modes[0].background).about(no_bed)
        usual = np.clip(np.mean(clean.misfits(no_bed)[:, 0] / clean.freedom), _MIN_MISFIT, 1)
        # The thickness rests on the waveforms, if there are any.
        residual = ((clean.ratio - no_bed) * np.sqrt(clean.weights))[:, len(stacked) * stacked.any() :]
        nugget = np.mean(np.diff(residual, axis=0) ** 2) / 2 / max(residual.var(axis=0, ddof=1).mean(), 1)
        return cls(replace(observed, usual_misfit=float(usual)), stacked, min(float(nugget), 1))

    @property
    def lacks_waveform(self) -> np.ndarray:
        """Which points have none, though others do."""
        return self.stacked.any() & ~self.observed.weights[:, len(self.stacked) :].any(axis=1)


def _observed(ratios: AvoRatio, waveforms: Sequence[WaveformRatios]) -> Observed:
    modes = ratios.modes
    stacks = [at_partners(one.ratio, partners) for one, partners in zip(waveforms, ratios.partners)]
    parts = np.hstack([np.where(np.isfinite(one), part, np.nan) for one in stacks for part in (one.real, one.imag)])
    ratio = np.hstack([*ratios.at_points(), parts])
    errors = [*(mode.scatter for mode in modes), *(np.tile(one.ratio_se, 2) for one in waveforms)]
    sizes = [len(one) for one in errors]
    in_mode = np.repeat(np.tile(np.eye(len(modes)), 2), sizes, axis=1)
    levels = np.array([[max(mode.level, MIN_LEVEL_ERROR)] for mode in modes]) * in_mode
    clutter = np.pad(block_diag(*map(_clutter, modes, waveforms)), ((0, 0), (0, parts.shape[1])))
    paths = [1 / np.cos(np.radians(mode.angle_deg)) for mode in modes]
    stack_paths = [path @ one.angles / max(one.angles.sum(), 1) for path, one in zip(paths, waveforms)]
    cover = _COVER_SD * np.vstack([in_mode, np.concatenate([*paths, np.repeat(stack_paths, sizes[len(modes) :])])])
    correlated, relative, cover = (np.broadcast_to(one, (len(ratio), *one.shape)) for one in (clutter, levels, cover))
    weights = np.isfinite(ratio) / np.concatenate(errors) ** 2
    count = sum(bool(one.angles.any()) for one in waveforms)
    return Observed(np.nan_to_num(ratio), weights, correlated, relative, cover, count)


def _clutter(mode: ModeRatios, waveform: WaveformRatios) -> np.ndarray:
    """What echoes of bedding add to a curve, whatever its own size: a level, a slope and a bend, as (3, angles).

    The slope and the bend are the background's, beyond what noise explains. But an echo that only shifts a bare
    boundary's curve also bends a bed's, so none of the three is less than the error of the waveform's size.
    """
    shapes = np.linalg.qr(np.vander(mode.angle_deg, 3, increasing=True))[0].T
    own = mode.ratio[mode.background]
    variance = (np.nan_to_num(own - row_means(own)[:, None]) @ shapes.T).var(axis=0) - shapes**2 @ mode.scatter**2
    variance = np.maximum(variance, len(mode.angle_deg) * waveform.size_se**2)
    return (_SHARED_CLUTTER if waveform.angles.any() else 1) * np.sqrt(variance)[:, None] * shapes
