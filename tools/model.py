"""Build docs/files_to_dispersion.model3, the chain from a folder of lines to a D map."""

from __future__ import annotations

from typing import Any

from .headless import ROOT, start_qgis

PATH = ROOT / "docs" / "files_to_dispersion.model3"


def build() -> Any:
    start_qgis()
    from qgis import core
    from qgis.PyQt.QtCore import QPointF

    from gpr_spectra.algorithms.shared import parameters as define

    source = core.QgsProcessingModelChildParameterSource
    steps = {
        "importsurvey": [define.folder("FOLDER", "Radar lines")],
        "placesurvey": [
            define.folder("TABLES", "Coordinate tables"),
            define.crs("CRS"),
            core.QgsProcessingParameterPoint("ORIGIN", "Origin", optional=True),
            define.number("AZIMUTH", "Azimuth (degrees)", 0),
            define.switch("ZIGZAG", "Zigzag", False),
        ],
        "preprocess": [],
        "dispersion": [define.number("TOP_NS", "Top (ns)"), define.number("BASE_NS", "Base (ns)")],
    }
    model = core.QgsProcessingModelAlgorithm("Radar files to a D map", "GPR Spectra")
    previous, row = None, 0
    for name, parameters in steps.items():
        child = core.QgsProcessingModelChildAlgorithm(f"gprspectra:{name}")
        child.setChildId(name)
        child.setDescription(child.algorithm().displayName())
        child.setPosition(QPointF(480, 50 + 60 * row + 30 * max(len(parameters) - 1, 0)))
        for definition in child.algorithm().parameterDefinitions():
            if definition.defaultValue() is not None:
                child.addParameterSources(definition.name(), [source.fromStaticValue(definition.defaultValue())])
        if previous:
            child.addParameterSources("SURVEY", [source.fromChildOutput(previous, "OUTPUT")])
        for index, definition in enumerate(parameters):
            box = core.QgsProcessingModelParameter(definition.name())
            box.setPosition(QPointF(140, 50 + 60 * (row + index)))
            model.addModelParameter(definition, box)
            child.addParameterSources(definition.name(), [source.fromModelParameter(definition.name())])
        previous, row = name, row + max(len(parameters), 1)
        outputs = {}
        for index, (output, label) in enumerate(
            {"OUTPUT": "D", "REPORT": "Report"}.items() if name == "dispersion" else ()
        ):
            outputs[label] = core.QgsProcessingModelOutput(label, label)
            outputs[label].setChildId(name)
            outputs[label].setChildOutputName(output)
            outputs[label].setPosition(QPointF(780, 60 * (row + index - 1)))
        child.setModelOutputs(outputs)
        model.addChildAlgorithm(child)
    model.setParameterOrder([definition.name() for parameters in steps.values() for definition in parameters])
    model.updateDestinationParameters()
    return model


if __name__ == "__main__":
    build().toFile(str(PATH))
