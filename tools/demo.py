"""`make demo`: make the example site in a folder, and draw its project as a picture."""

from __future__ import annotations

import sys
from pathlib import Path

from .headless import run


def draw_project(project_path: str, picture: Path) -> None:
    from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings, QgsProject
    from qgis.PyQt.QtCore import QSize

    project = QgsProject.instance()
    project.read(project_path)
    settings = QgsMapSettings()
    settings.setLayers(project.layerTreeRoot().checkedLayers())
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(900, 740))
    settings.setExtent(project.viewSettings().defaultViewExtent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(picture))
    project.clear()


def main(folder: Path) -> None:
    site = run("examplesite", OUTPUT=folder)
    draw_project(site["PROJECT"], folder / "map.png")
    print(f"Map:     {folder / 'map.png'}\nReport:  {site['REPORT']}\nProject: {site['PROJECT']}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
