"""The times of one reflection at all offsets of a profile, measured against those that a model predicts.

Traces are aligned on the predicted times, freed of the dipole's phase, and stacked into beams: a few ranges of offset
for each gather. A beam's time comes from its correlation with the pilot, the mean of all beams in its range. That
follows the phase, so it is precise, and whatever the antennas do to the wavelet at that offset cancels. The pilot's
own time is that of its envelope peak, which no turn of phase moves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...estimators.semblance import Panel
from ...physics.antenna_kinds import AntennaKind
from ...signal.windowed import refine_peak

#: Offsets are divided into this many ranges, if a gather has as many traces.
#: Empirical: judgement.
OFFSET_GROUPS = 6
#: Half the length of the pilot, and of the window that is cut from each trace, in periods.
#: Empirical: judgement; the first holds a wavelet, and the second lets it move by half a period.
_PILOT_PERIODS, _WINDOW_PERIODS = 0.7, 1.25
#: The prior of the group velocity's excess over the phase velocity, about ``1 / (pi Q)``: its mean and deviation.
#: Empirical: judgement, for a Q* from 15 up.
_DISPERSION = (0.005, 0.01)
#: No pilot's phase is known better than this, in radians.
#: Empirical: judgement.
_MIN_PHASE_ERROR = 0.02


@dataclass(frozen=True)
class Beams:
    """For each beam, its gather and its range of offsets. `of_trace` is the beam of each trace."""

    gather: np.ndarray
    group: np.ndarray
    of_trace: np.ndarray

    @classmethod
    def of(cls, gather: np.ndarray, offset_m: np.ndarray) -> Beams:
        group = np.minimum((OFFSET_GROUPS * (offset_m - offset_m.min()) / np.ptp(offset_m)), OFFSET_GROUPS - 1)
        numbers, of_trace = np.unique(gather * OFFSET_GROUPS + group.astype(int), return_inverse=True)
        return cls(*np.divmod(numbers, OFFSET_GROUPS), of_trace)

    def averaging(self, live: np.ndarray) -> tuple[sparse.csr_matrix, np.ndarray]:
        """The matrix that takes traces to the mean of each beam's live ones, and how many those are."""
        fold = np.bincount(self.of_trace, live)
        share = (live / np.maximum(fold, 1)[self.of_trace]).astype(np.float32)
        return sparse.csr_matrix((share, (self.of_trace, np.arange(len(live))))), fold

    def by_group(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The weighted mean over the beams of each range."""
        share = (self.group == np.arange(OFFSET_GROUPS)[:, None]) * weight
        return share / (share.sum(axis=1, keepdims=True) + 1e-300) @ values


@dataclass(frozen=True)
class Lags:
    """For each beam: how much later than predicted it comes, by its envelope and by its correlation with the pilot.

    `weight` is inversely proportional to their variance, and `height` is the envelope's. Each range's pilot has the
    phase `pilot_phase` at its envelope peak, whose time has the standard error `pilot_se_ns` if beams are independent.
    `semblance` is that of each gather's beams, beyond what chance gives.
    """

    envelope_ns: np.ndarray
    correlation_ns: np.ndarray
    weight: np.ndarray
    height: np.ndarray
    pilot_phase: np.ndarray
    pilot_se_ns: np.ndarray
    semblance: np.ndarray


def measure_lags(
    panel: Panel,
    beams: Beams,
    live: np.ndarray,
    time_ns: np.ndarray,
    phase: np.ndarray,
    gate_periods: float,
    trust: np.ndarray,
) -> Lags:
    """`time_ns` and `phase` are those predicted for each trace. Envelope peaks are sought within the gate.

    `trust` weighs each beam in its pilot.
    """
    period_ns, dt_ns = panel.period_ns, panel.dt_ns
    # Over level ground, rounding to the nearest sample would be the same at every gather, and not average away.
    windows, times_ns = panel.around(time_ns - dt_ns / 2, _WINDOW_PERIODS + dt_ns / period_ns)
    middle = windows.shape[1] // 2 - 1
    after, turn = (time_ns - times_ns[:, middle + 1]) / dt_ns, np.exp(-1j * phase)
    shares = ((1 - after) * turn).astype(np.complex64)[:, None], (after * turn).astype(np.complex64)[:, None]
    windows = shares[0] * windows[:, 1:-1] + shares[1] * windows[:, 2:]
    averaging, fold = beams.averaging(live)
    stacks = averaging @ windows
    lag_periods = (np.arange(stacks.shape[1]) - middle) * dt_ns / period_ns

    def peak(signal: np.ndarray, periods: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lag in ns of the highest envelope within the gate, its height, and the phase there."""
        envelope = np.abs(signal).astype(float)
        index = (envelope * (np.abs(lag_periods) <= periods)).argmax(axis=1)
        at, aside = signal[np.arange(len(index)), index], refine_peak(envelope, index) - index
        return (index + aside - middle) * dt_ns, np.abs(at), np.angle(at) + 2 * np.pi * aside * dt_ns / period_ns

    envelope_ns, height, _ = peak(stacks, gate_periods)
    usual = np.ones(len(fold))
    for group in np.unique(beams.group[height > 0]):
        usual[beams.group == group] = np.median(height[(beams.group == group) & (height > 0)])
    # The error of a time goes as one over the amplitude. A bright spot may be interference, and counts no more.
    weight = np.minimum(height / usual, 1) ** 2 * fold / max(fold.max(), 1)
    pilots = beams.by_group(stacks / np.where(height > 0, height, 1)[:, None], weight * trust)
    pilot_ns, _, pilot_phase = peak(pilots, 0.5)

    half = int(_PILOT_PERIODS * period_ns / dt_ns)
    kernels = pilots[:, middle - half : middle + half + 1].conj() * np.sqrt(np.hanning(2 * half + 3)[1:-1])
    shifted = np.lib.stride_tricks.sliding_window_view(stacks, 2 * half + 1, axis=1)
    correlation = np.einsum("bls,bs->bl", shifted, kernels.astype(np.complex64)[beams.group]).real.astype(float)
    lag = refine_peak(correlation, correlation.argmax(axis=1)) - correlation.shape[1] // 2

    members = sparse.csr_matrix((1 / usual, (beams.gather, np.arange(len(usual)))))
    central = stacks[:, np.abs(lag_periods) <= 0.5] * np.exp(-1j * pilot_phase)[beams.group, None]
    count = np.bincount(beams.gather, height > 0)
    energy = members.power(2) @ (np.abs(central.astype(complex)) ** 2).sum(axis=1)
    semblance = ((np.abs(members @ central) ** 2).sum(axis=1) / (energy + 1e-300) - 1) / np.maximum(count - 1, 1)
    correlation_ns = lag * dt_ns + pilot_ns[beams.group]
    # The pilot's envelope is the mean of envelopes that scatter about the far sharper times of the phase.
    variance = np.pi / 2 * beams.by_group(np.abs(envelope_ns - correlation_ns), weight * trust) ** 2
    pilot_se_ns = np.sqrt(variance / np.maximum(np.bincount(beams.group, weight * trust, OFFSET_GROUPS), 1))
    return Lags(envelope_ns, correlation_ns, weight, height, pilot_phase, pilot_se_ns, semblance)


@dataclass(frozen=True)
class WaveletTerms:
    """The antenna's likeness to a dipole, and the group velocity's relative excess, with their 2 by 2 covariance."""

    values: np.ndarray
    covariance: np.ndarray

    @classmethod
    def prior(cls, kind: AntennaKind) -> WaveletTerms:
        return cls(np.array([kind.likeness, _DISPERSION[0]]), np.diag([kind.likeness_sd, _DISPERSION[1]]) ** 2)

    def given(self, phases: Sequence[np.ndarray]) -> WaveletTerms:
        """The posterior, from an array for each reflection with a row for each range of offsets.

        Its columns are the pilot's phase at its envelope peak, the dipole's phase lead, and the moveout in radians.
        They are fitted by ``phase = constant + likeness lead - excess moveout``, with the error that the misfit shows.
        """
        rows = np.vstack([one - one.mean(axis=0) for one in phases if len(one)] or [np.zeros((0, 3))])
        freedom = len(rows) - len(phases) - 2
        if freedom < 2:
            return self
        observed, design = rows[:, 0], rows[:, 1:] * [1, -1]
        misfit = observed - design @ np.linalg.lstsq(design, observed, rcond=None)[0]
        variance = misfit @ misfit / freedom + _MIN_PHASE_ERROR**2
        precision = np.linalg.inv(self.covariance)
        covariance = np.linalg.inv(design.T @ design / variance + precision)
        return WaveletTerms(covariance @ (design.T @ observed / variance + precision @ self.values), covariance)
