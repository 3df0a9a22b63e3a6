"""Profiles of gathers over two layers that change sideways, by trying every path.

Echoes have the times of rays, and no ray code of the plugin is used.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...support.headless import load_package

CRS, EAST, NORTH = "EPSG:32633", 500_000, 5_000_000
#: Paths may turn at places this far apart, and antennas stand on them.
_STEP_M = 0.025


@dataclass(frozen=True)
class RayProfile:
    """Under a hill: a tilted water table, a channel in the base, a fast zone, and a patch of topsoil that delays."""

    length_m: float = 30.0
    bin_m: float = 0.5
    offsets_m: tuple[float, ...] = tuple(0.6 + 0.5 * np.arange(12))
    cover_m_ns: float = 0.12
    aquifer_m_ns: float = 0.065
    fast_m_ns: float = 0.074
    fast_m: tuple[float, float] = (17.0, 25.0)
    top_m: float = 2.6
    thickness_m: float = 2.3
    hill_m: float = 0.5
    tilt: float = 0.02
    channel_m: float = 0.6
    delay_ns: float = 0.8
    peak_mhz: float = 100.0
    samples: int = 200
    #: The noise's RMS over the peak of the base's reflection.
    noise: float = 0.05

    def surface(self, along_m: np.ndarray) -> np.ndarray:
        """This and the boundaries are elevations."""
        return 100 + self.hill_m * np.exp(-(((along_m - 0.3 * self.length_m) / 6) ** 2))

    def top(self, along_m: np.ndarray) -> np.ndarray:
        return 100 - self.top_m - self.tilt * (along_m - self.length_m / 2)

    def base(self, along_m: np.ndarray) -> np.ndarray:
        channel = self.channel_m * np.exp(-(((along_m - 0.5 * self.length_m) / 6) ** 2))
        return 100 - self.top_m - self.thickness_m - channel

    def velocity(self, along_m: np.ndarray) -> np.ndarray:
        inside = np.clip(np.minimum(along_m - self.fast_m[0], self.fast_m[1] - along_m) / 3 + 0.5, 0, 1)
        return self.aquifer_m_ns + inside * (self.fast_m_ns - self.aquifer_m_ns)

    def vertical_ns(self, along_m: np.ndarray) -> np.ndarray:
        """Of the top and the base."""
        cover_ns = 2 * (self.surface(along_m) - self.top(along_m)) / self.cover_m_ns + 2 * self._delay(along_m)
        return cover_ns + np.outer([0, 2], (self.top(along_m) - self.base(along_m)) / self.velocity(along_m))

    def _delay(self, along_m: np.ndarray) -> np.ndarray:
        return self.delay_ns * np.exp(-(((along_m - 0.2 * self.length_m) / 2) ** 2))

    def times_ns(self, ends_m: np.ndarray) -> np.ndarray:
        """The least time by way of the top, and of the base, between antennas at (2, traces) distances."""
        x = np.arange(ends_m.min() - 2, ends_m.max() + 2, _STEP_M)
        places, index = np.unique(np.round(ends_m, 3), return_inverse=True)
        to_top = np.hypot(x - places[:, None], self.top(x) - self.surface(places)[:, None]) / self.cover_m_ns
        to_top += self._delay(places)[:, None]
        to_base = np.full(to_top.shape, np.inf)
        for shift in range(-int(0.8 * self.thickness_m / _STEP_M), int(0.8 * self.thickness_m / _STEP_M) + 1):
            turn = np.clip(np.arange(len(x)) + shift, 0, len(x) - 1)
            slowness = np.mean([1 / self.velocity(x + part * (x[turn] - x)) for part in (0.2, 0.5, 0.8)], axis=0)
            leg_ns = np.hypot(x[turn] - x, self.top(x[turn]) - self.base(x)) * slowness
            np.minimum(to_base, to_top[:, turn] + leg_ns, out=to_base)
        source, receiver = index.reshape(ends_m.shape)
        return np.array(
            [[(way[one] + way[other]).min() for one, other in zip(source, receiver)] for way in (to_top, to_base)]
        )

    def write(self, path: Path, lines: int = 1, seed: int = 0) -> Any:
        """A survey of like lines that run east, 5 m apart, each with its own noise."""
        load_package()
        from gpr_spectra.core import Task
        from gpr_spectra.core.survey.model import STATED, Line, Positions
        from gpr_spectra.core.survey.writer import write_survey

        along_m, offset_m = (
            one.ravel() for one in np.meshgrid(np.arange(0, self.length_m, self.bin_m), self.offsets_m, indexing="ij")
        )
        dt_ns, rng = 80 / self.peak_mhz, np.random.default_rng(seed)
        time_ns = self.times_ns(along_m + np.outer([-0.5, 0.5], offset_m))
        square = (np.pi * 1e-3 * self.peak_mhz * (np.arange(self.samples) * dt_ns - time_ns[..., None])) ** 2
        clean = np.tensordot([-3, 1], (1 - 2 * square) * np.exp(-square), 1)
        stored = []
        for number in range(lines):
            known = {"x": EAST + along_m, "y": NORTH + 5 * number + 0 * along_m, "z_m": self.surface(along_m)}
            at = Positions.of(len(along_m), distance_m=along_m, offset_m=offset_m, **known)
            stored.append(Line(f"L{number}", self.samples, dt_ns, at, 0.0, STATED, self.peak_mhz, "TE", True))
        blocks = ((line.name, rng.normal(clean, self.noise), np.zeros(clean.shape, bool)) for line in stored)
        return write_survey(path, stored, blocks, crs=CRS, step="simulate", settings={}, task=Task())
