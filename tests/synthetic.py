"""Surveys with known answers, built without the plugin's own forward model."""

import numpy as np

from gpr_spectra.core.support.running import Task
from gpr_spectra.core.survey.model import Line, Positions
from gpr_spectra.core.survey.writer import write_survey

CRS = "EPSG:32633"
EAST, NORTH = 500_000.0, 5_000_000.0


def pulse_spectrum(f_mhz, peak_mhz, shape="ricker"):
    ratio = f_mhz / peak_mhz
    return ratio**2 * np.exp(-(ratio**2)) if shape == "ricker" else ratio**4 * np.exp(-4 * ratio)


def reflections(events, *, peak_mhz=100.0, dt_ns=0.8, samples=320, phase_deg=0.0, shape="ricker"):
    """Traces from (time in ns, loss in ns, amplitude) events; each of the three is a number or one value a trace.

    A loss is travel time times D. Its minimum phase comes from the cepstrum, and the envelope is then moved
    back to about the event's time.
    """
    size = 4 * samples
    f_mhz = np.fft.rfftfreq(size, dt_ns * 1e-3)
    cepstrum = np.fft.irfft(-np.pi * f_mhz * 1e-3)
    cepstrum[1 : size // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    per_loss = np.fft.rfft(cepstrum)
    per_loss -= 1j * f_mhz * np.interp(0.8 * peak_mhz, f_mhz, np.gradient(per_loss.imag, f_mhz))
    total = 0
    for event in events:
        time_ns, loss_ns, amplitude = (np.atleast_1d(value)[:, None] for value in event)
        total = total + amplitude * np.exp(loss_ns * per_loss - 2e-3j * np.pi * f_mhz * time_ns)
    source = pulse_spectrum(f_mhz, peak_mhz, shape)
    source = source / np.fft.irfft(source).max() * np.exp(1j * np.radians(phase_deg))
    return np.fft.irfft(total * source)[:, :samples]


def band_noise(rng, shape, rms, peak_mhz=100.0, dt_ns=0.8):
    f_mhz = np.fft.rfftfreq(shape[1], dt_ns * 1e-3)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(shape)) * (f_mhz < 2.5 * peak_mhz), shape[1])
    return noise * rms / noise.std()


def clutter(rng, traces, d, *, correlation=1.0, first_ns=20, last_ns=240, step_ns=2.0, **pulse):
    """Dense random reflectors that stay alike over about `correlation` traces, in ground of constant D."""
    from scipy.ndimage import gaussian_filter1d

    times = np.arange(first_ns, last_ns, step_ns)
    strength = gaussian_filter1d(rng.standard_normal((traces, len(times))), correlation, axis=0, mode="wrap")
    return strength / strength.std() @ reflections([(times, times * d, 1.0)], **pulse)


def bedded(rng, plume, extra_d=0.0, extra_db=0.0, **pulse):
    """Clutter with a D of 0.04. From 80 to 160 ns, traces in `plume` have more D, or lose more at all frequencies."""
    from scipy.ndimage import gaussian_filter1d

    times = np.arange(10, 250, 2.0)
    crossed = np.clip((times - 80) / 80, 0, 1)
    strength = gaussian_filter1d(rng.standard_normal((len(plume), len(times))), 1.0, axis=0, mode="wrap")
    outside = reflections([(times, times * 0.04, 1.0)], **pulse)
    inside = reflections([(times, times * 0.04 + 80 * crossed * extra_d, 10 ** (-crossed * extra_db / 20))], **pulse)
    return np.where(plume[:, None], strength @ inside, strength @ outside)


def store(path, sections, *, dt_ns=0.8, step_m=0.5, spacing_m=2.0, clipped=None, crs=CRS, unit_m=1.0, **line):
    """Store one array a line as parallel lines that run east."""
    lines, blocks = [], []
    for index, traces in enumerate(sections):
        along = np.arange(len(traces)) * step_m
        at = Positions.of(len(traces), x=EAST + along / unit_m, y=NORTH + index * spacing_m / unit_m, distance_m=along)
        lines.append(Line(f"L{index}", traces.shape[1], dt_ns, at, **line))
        blocks.append((f"L{index}", traces, np.zeros(traces.shape, bool) if clipped is None else clipped[index]))
    return write_survey(path, lines, blocks, crs=crs, step="test", settings={}, task=Task())
