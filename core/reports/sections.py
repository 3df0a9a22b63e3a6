"""The parts that every report has."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from ..horizons.events import FLAG_ADVICE
from ..mapping.gridder import Raster
from ..running import Task
from ..survey.store import Survey
from .page import Page

_SETTING_NAMES = {
    "top": "Top",
    "base": "Base",
    "mode": "Measured on",
    "reference": "Reference",
    "source_mhz": "Source peak frequency (MHz)",
    "estimator": "Estimator",
    "horizon": "Horizon",
    "transform": "Spectra by",
    "frequencies_mhz": "Frequencies (MHz)",
    "amplitude": "Amplitude",
    "smoothed": "5 x 5 smoother",
    "balanced": "Lines balanced",
    "bed_velocity_m_ns": "Bed velocity (m/ns)",
    "sum_window_ns": "Length summed (ns)",
    "start_ns": "Trace sums start at (ns)",
    "window_ns": "Window length (ns)",
    "taper": "Window shape",
    "band_mhz": "Band (MHz)",
    "radius_m": "Averaging radius (m)",
    "least_snr_db": "Least signal-to-noise (dB)",
}


def open_page(title: str, survey: Survey, task: Task) -> Page:
    page = Page(f"{title}: {survey.name}", task)
    if any(entry["step"] == "simulate" for entry in survey.history):
        page.warnings(["This survey is synthetic."])
    return page


def closing_sections(page: Page, survey: Survey, flags: np.ndarray, used: dict[str, Any], raster: Raster) -> None:
    if counts := Counter(flags[flags != ""].tolist()):
        page.heading("Flags")
        page.table(
            ["Flag", "Traces", "Meaning"], [(name, count, FLAG_ADVICE[name]) for name, count in counts.most_common()]
        )
    page.heading("Settings")
    rows = [(_SETTING_NAMES[name], _shown(value)) for name, value in used.items()]
    page.table(["Setting", "Value"], [*rows, ("Cell size (m)", f"{raster.cell_width * survey.metres_per_unit:.3g}")])
    page.heading("Survey history")
    page.table(["Step", "Settings"], [(entry["step"], _brief(entry["settings"])) for entry in survey.history])


def _shown(value: Any) -> Any:
    if isinstance(value, list):
        return ", ".join(map(str, value)) if len(value) <= 12 else f"{len(value)} in all"
    return value


def _brief(settings: dict[str, Any]) -> str:
    return "; ".join(f"{name}: {_shown(value)}" for name, value in settings.items() if value not in (None, [], False))
