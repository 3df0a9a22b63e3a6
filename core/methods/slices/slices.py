"""Spectral amplitude along a horizon, at chosen frequencies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...estimators.dimming import RESEMBLANCES, resemblance
from ...estimators.notches import NOTCH_WAVELENGTHS, first_notch, notch_thickness, smooth_source, spectral_peak
from ...estimators.pair_ratio import MIN_SNR
from ...estimators.waveforms import HARMONICS, WINDOW
from ...horizons.horizon import Horizon
from ...horizons.pilot import require_window
from ...mapping.gridder import GridSettings, Raster, grid_points
from ...preparation.noise import line_noise
from ...signal.transforms import TRANSFORMS
from ...signal.windowed import LEAKAGE, Window
from ...support.columns import joined
from ...support.errors import GprError
from ...support.running import Task, run_blocks
from ...survey.model import Line, moving_traces
from ...survey.store import Survey
from .along import Along, AlongResult, Columns, Piece
from .smoothing import Flattener

#: Default window lengths in periods. Processing stores a choice by its position, so this only grows at the end.
#: Empirical: judgement.
WINDOW_PERIODS = {"matching": 2.0, "stft": 3.5, "stockwell": 6.0}
#: Offset and wow are measured, and wavelets matched, over this many periods.
#: Empirical: judgement.
_BASELINE_PERIODS = 6.0
#: Peaks and notches are sought down to this fraction of the peak's power.
#: Empirical: judgement.
_SEARCH_RANGE = 10**-4.5
#: The number of frequencies at which they are sought.
_SEARCHED = 64
#: Each frequency is a band and two fields. More than this would be a spectrum at every trace.
_MAX_FREQUENCIES = 200


@dataclass(frozen=True)
class SliceSettings:
    """The choices of `measure_slices`. None means taken from the data.

    Parameters
    ----------
    frequencies_mhz
        The frequencies to slice at, in MHz; by default four across the band that is clear of noise.
    transform
        "matching" for wavelet matching, "stft" for the short-time Fourier transform or "stockwell" for the S-transform.
    relative
        Divide each slice by its median.
    smooth
        Smooth over 5 traces by 5 lines first.
    balance
        Scale every line to the same median level.
    window_ns
        The length of the window, in ns.
    bed_velocity_m_ns
        The velocity in a thin bed, in m/ns. With it, notches become thicknesses.
    bed
        "between" if the bed's permittivity lies between its neighbours', or "beyond".
    """

    frequencies_mhz: tuple[float, ...] | None = None
    transform: str = "matching"
    relative: bool = True
    smooth: bool = False
    balance: bool = False
    window_ns: float | None = None
    bed_velocity_m_ns: float | None = None
    bed: str = "between"

    def __post_init__(self) -> None:
        for value, known in ((self.transform, WINDOW_PERIODS), (self.bed, NOTCH_WAVELENGTHS)):
            if value not in known:
                raise GprError(f"'{value}' is not a choice for spectral slices. Choose from {', '.join(known)}.")
        if len(self.frequencies_mhz or ()) > _MAX_FREQUENCIES:
            raise GprError(f"Slices are made at up to {_MAX_FREQUENCIES} frequencies in a run. Give fewer.")


@dataclass(frozen=True)
class Slices(AlongResult):
    """`signal` and `noise` are the mean power spectra at `axis_mhz`."""

    frequencies_mhz: Sequence[float]
    axis_mhz: np.ndarray
    signal: np.ndarray
    noise: np.ndarray

    @property
    def units(self) -> Mapping[str, str]:
        relative = self.used["amplitude"] == "relative"
        return dict.fromkeys(self.bands, "relative to the median" if relative else "as recorded, times ns")

    def raster(self, settings: GridSettings, task: Task) -> Raster:
        """One band a frequency."""
        return self.raster_of(self.bands, settings, task)

    def raster_of(self, fields: dict[str, str], settings: GridSettings, task: Task) -> Raster:
        """Grid fields of the points; `fields` gives the field of each band."""
        values = {band: self.points[field] for band, field in fields.items()}
        raster = grid_points(self.points["x"], self.points["y"], values, settings, self.survey.metres_per_unit, task)
        return replace(raster, bands={band: raster.bands[band] for band in fields})

    @property
    def bands(self) -> dict[str, str]:
        return {band_name(frequency): field_name(frequency) for frequency in self.frequencies_mhz}


def band_name(frequency_mhz: float) -> str:
    return f"{frequency_mhz:g} MHz"


def field_name(frequency_mhz: float) -> str:
    return f"amp_{frequency_mhz:g}".replace(".", "_")


def measure_slices(
    survey: Survey, horizon: Horizon | float, settings: SliceSettings | None = None, task: Task | None = None
) -> Slices:
    """The amplitude of a reflection at several frequencies, at every trace (Bradford and Wu, 2007).

    This is spectral decomposition: ``|S(t, f)|`` of a time-frequency transform ``S``, at the horizon's time ``t``.

    Parameters
    ----------
    survey
        Placed constant-offset lines of one antenna.
    horizon
        The reflector, or a constant two-way time in ns.
    settings
        The frequencies and the transform.
    task
        Takes progress and messages.

    Returns
    -------
    A result whose `points` has ``amp_<MHz>`` for each frequency, ``peak_mhz``, ``notch_mhz``, ``resembles`` and
    ``flag``, and whose `write_geotiff` gives one band a frequency.
    """
    settings, task = settings or SliceSettings(), task or Task()
    sampling, finding_noise, averaging, measuring = task.parts(1, 2, 1, 16)
    along = Along.of(survey, horizon, sampling)
    coarsest = max(along.lines, key=lambda line: line.dt_ns)
    for frequency in settings.frequencies_mhz or ():
        if not 0 < frequency <= coarsest.nyquist_mhz:
            raise GprError(
                f"{survey.path}: {frequency:g} MHz is not between zero and the Nyquist frequency, "
                f"{coarsest.nyquist_mhz:g} MHz. Leave it out."
            )
    window = _window(settings, 1000 / along.dominant_mhz, coarsest, survey)
    highest = max(4 * along.dominant_mhz, *(settings.frequencies_mhz or [0]))
    axis_mhz = np.linspace(0, min(highest, coarsest.nyquist_mhz), 161)[1:]
    band = (axis_mhz > along.dominant_mhz / 2) & (axis_mhz < 2 * along.dominant_mhz)
    noise = line_noise(survey, along.lines, window, axis_mhz, band, finding_noise)
    signal, mean_noise = _mean_spectra(along, window, axis_mhz, noise, averaging)

    frequencies = list(
        {band_name(f): f for f in settings.frequencies_mhz or _choose(axis_mhz, signal, mean_noise)}.values()
    )
    searched = np.linspace(*_clear_band(axis_mhz, signal, mean_noise, _SEARCH_RANGE), _SEARCHED)
    source = smooth_source(np.interp(searched, axis_mhz, signal), searched)
    coherence = window.coherence(searched)
    measured_mhz = np.concatenate([frequencies, searched])
    flattener = Flattener(
        survey, along.lines, along.times, window, max(window.length_ns, window.baseline_ns), settings.smooth
    )
    harmonics_mhz = HARMONICS * along.dominant_mhz
    shape = Window(WINDOW.length_ns * 1000 / along.dominant_mhz, WINDOW.taper, window.baseline_ns)

    def work(pieces: list[Piece]) -> tuple[Columns, np.ndarray]:
        flat = joined([flattener.block(*piece) for piece in pieces])
        good = flat.flag == 0
        power = np.empty((0, len(measured_mhz)))
        waveform = np.empty((0, len(HARMONICS)), complex)
        if good.any():
            waveform = shape.spectra(flat.segments[good], flat.centre[good], pieces[0][0].dt_ns, harmonics_mhz)
            power = window.power(flat.segments[good], flat.centre[good], pieces[0][0].dt_ns, measured_mhz)
        floor = np.repeat(
            [np.interp(measured_mhz, axis_mhz, noise[line.name]) for line, *_ in pieces],
            [stop - start for _, start, stop in pieces],
            axis=0,
        )
        floor = (flat.noise_fraction[:, None] * floor)[good]
        columns = {"waveform": waveform.astype(np.complex64)}
        for index, frequency in enumerate(frequencies):
            columns[field_name(frequency)] = np.sqrt(power[:, index])
            # Half of the noise's power is in phase with the signal, and so changes its amplitude.
            columns[f"{field_name(frequency)}_se"] = np.sqrt(floor[:, index] / 2)
        power, floor = power[:, len(frequencies) :], floor[:, len(frequencies) :]
        columns["level"] = np.sqrt(power.sum(axis=1))
        columns["peak_mhz"], columns["peak_mhz_se"] = spectral_peak(power, floor, searched, coherence)
        columns["notch_mhz"], columns["notch_mhz_se"] = first_notch(power, floor, source, searched)
        if settings.bed_velocity_m_ns:
            columns["bed_m"] = notch_thickness(columns["notch_mhz"], settings.bed_velocity_m_ns, settings.bed)
            columns["bed_m_se"] = columns["bed_m"] * columns["notch_mhz_se"] / columns["notch_mhz"]
        return columns, flat.flag

    used = {
        "horizon": along.name,
        "frequencies_mhz": frequencies,
        "transform": settings.transform,
        "window_ns": window.length_ns,
        "amplitude": "relative" if settings.relative else "absolute",
        "smoothed": settings.smooth,
        "balanced": settings.balance,
        **({"bed_velocity_m_ns": settings.bed_velocity_m_ns} if settings.bed_velocity_m_ns else {}),
    }
    task.log_settings(used)
    points = along.measure(work, measuring)
    amplitudes = [field_name(frequency) + ending for frequency in frequencies for ending in ("", "_se")]
    along.level_lines(points, points.pop("level"), [*amplitudes, "waveform"], settings.balance, task)
    good, codes = points["flag"] == "", np.zeros(len(points["flag"]), int)
    codes[good] = resemblance(points.pop("waveform")[good], task.quiet())
    points["resembles"] = np.array(RESEMBLANCES, object)[codes]
    points["flag"] = points.pop("flag")
    result = Slices(survey, along, points, used, frequencies, axis_mhz, signal, mean_noise)
    if (points["flag"] == "").any():
        _review(result, task)
        for name in result.bands.values() if settings.relative else ():
            typical = np.nanmedian(points[name][moving_traces(along.lines)]) or 1.0
            points[name], points[f"{name}_se"] = points[name] / typical, points[f"{name}_se"] / typical
    notches = np.isfinite(points["notch_mhz"]).sum()
    task.log(f"A notch between {searched[0]:.0f} and {searched[-1]:.0f} MHz was found at {notches} traces.")
    return result


def _review(result: Slices, task: Task) -> None:
    points, along = result.points, result.along
    for frequency in result.frequencies_mhz:
        name = field_name(frequency)
        if np.nanmedian(points[name]) ** 2 < MIN_SNR * np.nanmedian(points[f"{name}_se"]) ** 2:
            task.warn(f"{band_name(frequency)} lies in the noise on this horizon, so its slice shows mostly noise.")
        elif np.interp(frequency, result.axis_mhz, result.signal) < _SEARCH_RANGE * result.signal.max():
            task.warn(f"{band_name(frequency)} lies far outside the signal's band; its slice shows noise and leakage.")
    if "bed_m" in points and not along.pilot.is_one_reflection(along.dominant_mhz, 4000 / along.dominant_mhz):
        task.warn("This horizon is not one isolated reflection, so its notches need not come from a single bed.")


def colour_blend(raster: Raster) -> Raster:
    """Red, green and blue from the lowest, middle and highest frequency, each over its own median, on one scale."""
    names = sorted(raster.bands, key=lambda name: float(name.split()[0]))
    if len(names) < 3:
        raise GprError("A colour blend needs three frequencies. Give three or more, or leave them empty.")
    chosen = [names[0], names[len(names) // 2], names[-1]]
    planes = np.array([raster.bands[name] for name in chosen])
    shown = np.isfinite(planes).all(axis=0)
    colours = np.zeros(planes.shape, np.uint8)
    if shown.any():
        values = planes[:, shown] / np.maximum(np.median(planes[:, shown], axis=1, keepdims=True), 1e-30)
        colours[:, shown] = 255 * np.clip(values / max(np.percentile(values, 98), 1.3), 0, 1)
    return replace(raster, bands={**dict(zip(chosen, colours)), "alpha": np.uint8(255) * shown})


def _window(settings: SliceSettings, period_ns: float, coarsest: Line, survey: Survey) -> Window:
    length_ns = settings.window_ns or round(WINDOW_PERIODS[settings.transform] * period_ns, 1)
    require_window(survey, [coarsest], length_ns, 2 * period_ns, min_samples=2)
    return TRANSFORMS[settings.transform](
        length_ns, baseline_ns=max(_BASELINE_PERIODS * period_ns, length_ns + 2 * period_ns)
    )


def _mean_spectra(
    along: Along, window: Window, axis_mhz: np.ndarray, noise: Columns, task: Task
) -> tuple[np.ndarray, np.ndarray]:
    pilot = list(zip(along.pilot.blocks, along.pilot.times))
    spectra = run_blocks(
        lambda run: window.power(run[0].traces, run[0].sample(run[1]), run[0].line.dt_ns, axis_mhz), pilot, task
    )
    signal = np.median([power.mean(axis=0) for power in spectra], axis=0)
    if not signal.any():
        raise GprError(
            f"{along.survey.path}: the traces are blank on this horizon. Choose times at which there is signal."
        )
    return signal, np.median([noise[block.line.name] for block, _ in pilot], axis=0)


def _clear_band(axis_mhz: np.ndarray, signal: np.ndarray, noise: np.ndarray, depth: float) -> tuple[float, float]:
    """From the lowest to the highest frequency that is clear of noise and leakage; at least an octave."""
    peak = axis_mhz[(signal * axis_mhz).argmax()]
    clear = axis_mhz[(signal > np.maximum(MIN_SNR * noise, depth * signal.max())) & (axis_mhz > peak / 4)]
    return float(clear.min(initial=peak / 1.4)), float(min(clear.max(initial=1.4 * peak), axis_mhz[-1]))


def _choose(axis_mhz: np.ndarray, signal: np.ndarray, noise: np.ndarray) -> list[float]:
    """Four frequencies: below the peak, on it, and two up to the top of the clear band, where thin beds show."""
    low, high = _clear_band(axis_mhz, signal, noise, LEAKAGE)
    inside = (axis_mhz >= low) & (axis_mhz <= high)
    peak = float(np.clip(axis_mhz[inside][signal[inside].argmax()], 1.2 * low, high / 1.2))
    step = 10.0 ** np.floor(np.log10(peak / 10))
    return [
        float(f"{step * round(f / step):.6g}")
        for f in (max(low, 0.55 * peak), peak, (peak + high) / 2, high - step / 2)
    ]
