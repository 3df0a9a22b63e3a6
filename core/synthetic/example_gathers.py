"""Multi-offset surveys of the example site, over a simpler ground: a smear of fuel on a flat water table."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy import fft

from ..physics.forward import Ground
from ..physics.materials import LIGHT_M_NS, Material
from ..physics.radiation import semi_empirical
from ..signal.ricker import ricker_spectrum
from ..support.running import Task, run_blocks
from ..survey.model import STATED, Line, Positions
from ..survey.store import Survey
from ..survey.writer import Block, write_survey
from . import example

#: Dry sand, the smear and saturated sand, as Bradford and Deeds (2006) modelled them.
EPS_ABOVE, EPS_BED, EPS_BELOW = 4.9, 8.5, 21.0
VELOCITY_M_NS, DEPTH_M, THICKEST_M = LIGHT_M_NS / EPS_ABOVE**0.5, 4.2, 0.28
_PEAK_MHZ, _DT_NS, _SAMPLES, _LEAD_NS, _NOISE = 80.0, 1.0, 160, 20.0, 3e-4
_ALONG_M = np.arange(0.0, 61, 2)
#: For each polarisation: where its lines lie, and its offsets.
_LAYOUT = {
    "TE": (np.arange(0.0, 41, 4), np.arange(0.9, 8.3, 0.45)),
    "TM": (np.arange(0.0, 41, 4), np.arange(2.1, 9.1, 0.45)),
}


def smear_m(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return THICKEST_M * np.clip(1.4 * example.plume_strength(x, y) - 0.3, 0, 1)


def _gather(bed_m: float, offset_m: np.ndarray, mode: str) -> np.ndarray:
    """Plane-wave reflectivity at each ray's angle, with spreading, the antennas' pattern and the direct waves."""
    frequency_mhz, offset_m = fft.rfftfreq(2 * _SAMPLES, _DT_NS * 1e-3)[1:], offset_m[:, None]
    angle = np.arctan(offset_m / 2 / (DEPTH_M - bed_m * (1 - np.sqrt(EPS_ABOVE / EPS_BED))))
    ground = Ground([Material(eps, eps) for eps in (EPS_ABOVE, EPS_BED, EPS_BELOW)], [DEPTH_M - bed_m, bed_m])

    def delayed(time_ns: np.ndarray) -> np.ndarray:
        return np.exp(-2e-3j * np.pi * frequency_mhz * (time_ns + _LEAD_NS))

    height = semi_empirical(np.degrees(angle), EPS_ABOVE, mode) ** 2 * np.sin(angle) / offset_m
    response = ground.reflectivity(frequency_mhz, np.degrees(angle), mode) * height
    response *= delayed(offset_m * np.sin(angle) / VELOCITY_M_NS)
    response += (0.1 * delayed(offset_m / LIGHT_M_NS) - 0.4 * delayed(offset_m / VELOCITY_M_NS)) / (1 + offset_m**2)
    spectra = np.pad(response * ricker_spectrum(frequency_mhz, _PEAK_MHZ), ((0, 0), (1, 0)))
    return fft.irfft(spectra)[:, :_SAMPLES] / _DT_NS


def simulate_gathers(output: Path, mode: str, task: Task) -> Survey:
    across_m, offset_m = _LAYOUT[mode]
    along_m, lines = np.repeat(_ALONG_M, len(offset_m)), []
    for number, across in enumerate(across_m):
        x, y = example.FRAME.to_map(np.full(len(along_m), across), along_m, 1.0)
        at = Positions.of(len(x), x=x, y=y, distance_m=along_m, offset_m=np.tile(offset_m, len(_ALONG_M)))
        lines.append(Line(f"{mode.lower()}{number:02d}", _SAMPLES, _DT_NS, at, _LEAD_NS, STATED, _PEAK_MHZ, mode, True))

    def block(number: int) -> Block:
        rng, beds_m = np.random.default_rng([number, len(offset_m)]), smear_m(across_m[number], _ALONG_M)
        coupling = 1 + 0.015 * rng.standard_normal(len(beds_m))
        traces = np.vstack([factor * _gather(bed_m, offset_m, mode) for factor, bed_m in zip(coupling, beds_m)])
        return lines[number].name, traces + _NOISE * rng.standard_normal(traces.shape), np.zeros(traces.shape, bool)

    blocks = run_blocks(block, range(len(lines)), task)
    return write_survey(output, lines, blocks, crs=example.CRS, step="simulate", settings={"mode": mode}, task=task)
