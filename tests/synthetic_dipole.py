"""Full-wave gathers by another road than the plugin's: real wavenumbers, a damped record, and transmission lines."""

import numpy as np
from scipy.constants import epsilon_0, mu_0
from scipy.special import j0, jv


def full_wave(offset_m, mode, eps, thickness_m, *, peak_mhz, dt_ns, samples, sigma_ms_m=0.0, phase_deg=0.0):
    """All that the boundaries send back to dipoles on the surface. A reflection straight up is a Ricker wavelet."""
    size = 2 * samples
    record_s = size * dt_ns * 1e-9
    damping = 7 / record_s
    f_hz = np.fft.rfftfreq(size, dt_ns * 1e-9)
    s = (2j * np.pi * f_hz[f_hz < 3.8e6 * peak_mhz] + damping)[:, None]
    # Steps in wavenumber act as further sources, which are put too far off to be heard within the record.
    step = np.pi / (3e8 * record_s + np.max(offset_m))
    k = np.arange(step / 2, np.abs(s).max() * np.sqrt(eps[0]) / 3e8 + 5 / thickness_m[0], step)
    conduction = [s * epsilon_0, *(1e-3 * sigma_ms_m + s * epsilon_0 * value for value in eps)]
    gamma = [np.sqrt(k**2 + s * mu_0 * value) for value in conduction]
    voltage = []
    for line in ([g / (s * mu_0) for g in gamma], [y / g for y, g in zip(conduction, gamma)]):
        load = line[-1]
        for own, g, length in zip(line[-2:0:-1], gamma[-2:0:-1], thickness_m[::-1]):
            tanh = np.tanh(g * length)
            load = own * (load + own * tanh) / (own + load * tanh)
        voltage.append(1 / (line[0] + load) - 1 / (line[0] + line[1]))
    (te, tm), kr = voltage, np.outer(k, offset_m)
    field = ((te + tm) * k) @ j0(kr) + (1 if mode == "TM" else -1) * ((te - tm) * k) @ jv(2, kr)
    ratio = s / (2j * np.pi * peak_mhz * 1e6)
    spectra = (-field * step / (4 * np.pi) * ratio * np.exp(-(ratio**2)) / 1j).T
    traces = np.fft.irfft(spectra, size) * np.exp(damping * 1e-9 * dt_ns * np.arange(size))
    traces = np.pad(traces[:, : 3 * size // 4], ((0, 0), (0, size)))
    return np.fft.irfft(np.fft.rfft(traces) * np.exp(1j * np.radians(phase_deg)))[:, :samples]
