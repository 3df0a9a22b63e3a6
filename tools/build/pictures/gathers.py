"""The pictures of the pages on gathers and on AVO, from made-up ground."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...support.headless import ROOT, load_package
from ...validation.ground import gather_sites


def _layers(folder: Path) -> Any:
    """The velocity map of one full-wave line."""
    from gpr_spectra import core

    source = gather_sites.built("deep_80")
    truth = np.genfromtxt(source / "truth.csv", delimiter=",", names=True)
    survey = core.import_survey(source / "line0.sgy", folder / "line.gpkg", crs="EPSG:32617")
    top, base = (core.Horizon(truth["x"], truth["y"], truth[name]) for name in ("water_ns", "base_ns"))
    (clean,) = json.loads((source / "background.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    return core.map_velocity(survey, top, base, core.VelocityMapSettings(np.array(clean)))


def fast_zone(figure: Any, folder: Path) -> None:
    from gpr_spectra.core.reports.velocity_map import draw_measurement

    draw_measurement(figure, _layers(folder))


def depth_image(figure: Any, folder: Path) -> None:
    from gpr_spectra.core import migrate
    from gpr_spectra.core.reports.migration import draw_image

    layers = _layers(folder)
    migrated = migrate(layers.survey, folder / "image.gpkg", layers.velocities)
    draw_image(figure, migrated, migrated.lines[0])


def thin_bed(figure: Any, folder: Path) -> None:
    from gpr_spectra.core import BedSettings, Task, invert_beds
    from gpr_spectra.core.mapping.gridder import GridSettings
    from gpr_spectra.core.reports.figures import map_panel
    from gpr_spectra.core.reports.thin_beds import draw_ratios
    from gpr_spectra.core.synthetic import example, example_gathers

    te, tm = (example_gathers.simulate_gathers(folder / f"{mode}.gpkg", mode, Task()) for mode in ("TE", "TM"))
    settings = BedSettings(example_gathers.EPS_ABOVE, example_gathers.EPS_BELOW)
    background = np.column_stack(example.background_outline())
    beds = invert_beds(te, example.WATER_TABLE_NS, example_gathers.VELOCITY_M_NS, background, settings, survey_tm=tm)
    left, right = figure.subplots(1, 2)
    (fit,) = beds.fits
    draw_ratios(left, fit, int(np.nanargmax(beds.points["bed_m"][fit.numbers])))
    map_panel(right, beds.raster(GridSettings(), Task()), "bed_m", "Thickness (m)", "viridis")


def main() -> None:
    load_package()
    for name, draw in (("velocity_map", fast_zone), ("tomography", depth_image), ("thin_bed", thin_bed)):
        figure = Figure(figsize=(8.6, 3.4), dpi=90, constrained_layout=True)
        with tempfile.TemporaryDirectory() as folder:
            draw(figure, Path(folder))
        figure.savefig(ROOT / "docs" / "images" / f"{name}.png")


if __name__ == "__main__":
    main()
