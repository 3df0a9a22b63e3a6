"""The report on a migration: the image under its velocities, and for gathers the image gathers that check them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..gathers.velocities import Velocities
from ..imaging.depth_scale import DepthScale, migration_record, migration_velocities
from ..imaging.image_gathers import ImageGathers
from ..imaging.prestack import PrestackMigration
from ..imaging.surface import filled
from ..signal.analytic import analytic
from ..support.running import Task
from ..survey.model import Line
from ..survey.store import Survey
from .figures import robust_limits, section_axes
from .sections import open_page, setting_rows

_ROWS, _MAX_TRACES = 600, 3000
#: A reflection is flat if its farthest offset is within this many periods of its nearest. They then stack in phase.
#: Empirical: judgement.
_FLAT_PERIODS = 0.25


def _evened(signal: np.ndarray, row_periods: float) -> np.ndarray:
    """With one gain for all traces, which evens out their mean envelope over about six periods."""
    level = uniform_filter1d(np.abs(signal).mean(axis=0), max(int(6 / row_periods), 1))
    return signal / (level + 1e-2 * level.max() + 1e-30)


def write_migration_report(path: Path, migrated: Survey, prestack: PrestackMigration | None, task: Task) -> None:
    """Of the first line. `prestack` is what migrated the survey, if that was of gathers."""
    line, record = migrated.lines[0], migration_record(migrated)
    gathers = ImageGathers.of(prestack, task.part(0, 0.5)) if prestack else None
    page = open_page("Migration", migrated, task.part(0.5, 1), _answers(gathers))
    page.heading("The image")
    page.figure(
        lambda figure: draw_image(figure, migrated, line),
        4.2,
        f"Line {line.name} in depth, with a gain for display. Any colours are the velocities of the migration.",
    )
    if gathers:
        page.heading("Image gathers")
        page.figure(
            lambda figure: draw_image_gathers(figure, gathers),
            4.2,
            "Each panel is one place on that line, as each offset images it, with the shortest on the left. With the "
            "right velocities a reflection is flat. It curls up if they are too low, and down if too high. Multiples, "
            "and what is left of the direct waves near the top, are not flat.",
        )
    page.heading("Settings")
    page.table(["Setting", "Value"], setting_rows({k: v for k, v in record.items() if k not in ("model", "delays")}))
    page.write(path)


def _answers(gathers: ImageGathers | None) -> tuple[str, str, str]:
    if gathers is None:
        return (
            "With care. One offset cannot check its own velocity.",
            "The first line, with diffractions collapsed and dips in their places.",
            "If hyperbolas remain, the velocity is too low. If they have turned into smiles, it is too high.",
        )
    periods = gathers.residual_moveout()
    flat = (np.abs(periods) <= _FLAT_PERIODS).all(axis=1)
    shows = f"{flat.sum()} of {len(flat)} image gathers of the first line are flat at their two main reflections."
    if flat.mean() > 0.5:
        return "Yes, where the image gathers are flat.", shows, "Track horizons on it, and turn them into depths."
    # The velocities below a reflection cannot be judged until those above it are right.
    usual = np.median(np.nan_to_num(periods), axis=0)
    wrong = int(abs(usual[0]) <= _FLAT_PERIODS)
    way, fault = ("up", "low") if usual[wrong] < 0 else ("down", "high")
    which = ("upper", "lower")[wrong]
    verdict = f"No. The {which} reflection curls {way}, so the velocities above it are too {fault}."
    return (
        verdict if abs(usual[wrong]) > _FLAT_PERIODS else "With care. Few image gathers show two flat reflections.",
        shows,
        "Migrate with the model of 'Interval velocity and fuel content'.",
    )


def draw_image(figure: Any, migrated: Survey, line: Line) -> None:
    """As Bradford and Deeds (2006), figure 6a."""
    from matplotlib.colors import LogNorm

    velocities = migration_velocities(migrated) or Velocities.constant(0.1)
    scale, part = DepthScale.of(migrated, velocities), np.s_[: min(line.traces, _MAX_TRACES)]
    mhz = scale.dominant_mhz[line.name]
    traces = _evened(analytic(migrated.read(line, 0, part.stop), line.dt_ns, mhz), line.dt_ns * mhz / 1000).real
    distance_m, ground_m = (filled(one)[part] for one in (line.positions.distance_m, line.positions.z_m))
    deepest_m = np.nan_to_num(scale.depth_m(line, np.full(part.stop, line.end_ns), part))
    elevation_m = np.linspace(ground_m.max(), (ground_m - deepest_m).min() - 1e-3, _ROWS)
    depth_m = ground_m[:, None] - elevation_m
    time_ns = scale.time_ns(line, depth_m, part)
    image = np.array([np.interp(own, line.time_ns, trace, right=np.nan) for own, trace in zip(time_ns, traces)])
    t0_ns = velocities.t0_ns(scale.places_m(line, part), np.maximum(depth_m, 0))
    step_ns = np.gradient(t0_ns, axis=1)
    velocity = (
        2
        * (elevation_m[0] - elevation_m[1])
        / np.where(np.isfinite(image) & (depth_m > 0) & (step_ns > 0), step_ns, np.nan)
    )
    order = np.argsort(distance_m, kind="stable")
    even_m = np.linspace(distance_m.min(), distance_m.max(), 2 * len(order))
    even = order[np.interp(even_m, distance_m[order], np.arange(len(order))).round().astype(int)]
    axes = figure.subplots()
    where = {"extent": (distance_m.min(), distance_m.max() + 1e-6, elevation_m[-1], elevation_m[0]), "aspect": "auto"}
    limit = robust_limits(np.abs(image))[1]
    axes.imshow(image[even].T, cmap="gray", vmin=-0.8 * limit, vmax=0.8 * limit, **where)
    slowest, fastest = velocities.rms_range_m_ns
    if fastest > slowest:
        low, high = robust_limits(velocity)
        colours = axes.imshow(velocity[even].T, cmap="rainbow", norm=LogNorm(low, high), alpha=0.3, **where)
        ticks = np.geomspace(low, high, 6)
        figure.colorbar(colours, ax=axes, label="Interval velocity (m/ns)", format="%.3f", ticks=ticks).minorticks_off()
    section_axes(axes, line)


def draw_image_gathers(figure: Any, gathers: ImageGathers) -> None:
    panels = figure.subplots(1, len(gathers.signal), sharey=True, squeeze=False)[0]
    every = _evened(gathers.signal.reshape(-1, gathers.signal.shape[2]), gathers.row_periods).reshape(
        gathers.signal.shape
    )
    even_m, limit = np.linspace(0, gathers.depth_m.max(), _ROWS), 1.5 * robust_limits(np.abs(every))[1]
    for axes, distance_m, depth_m, signal in zip(panels, gathers.distance_m, gathers.depth_m, every):
        shown = np.array([np.interp(even_m, depth_m, trace.real, right=0) for trace in signal]).T
        axes.imshow(
            shown,
            cmap="gray",
            vmin=-limit,
            vmax=limit,
            aspect="auto",
            extent=(0, 1, even_m[-1], 0),
            interpolation="nearest",
        )
        axes.set(xticks=[], xlabel=f"At {distance_m:.3g} m")
    panels[0].set_ylabel("Depth (m)")
