"""Build the graphical models: the four in the toolbox, and docs/files_to_dispersion.model3."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .headless import ROOT, start_qgis

PATH = ROOT / "docs" / "files_to_dispersion.model3"
SHIPPED = ROOT / "provider" / "models"
#: The x of the inputs, the steps and the outputs in the modeler, and the height of a row.
_INPUTS_X, _STEPS_X, _OUTPUTS_X, _ROW = 140, 500, 860, 55


@dataclass(frozen=True)
class Step:
    """`inputs` are the model's, by this step's parameter. `links` name the steps whose OUTPUT it takes."""

    name: str
    algorithm: str
    inputs: dict[str, Any] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    title: str = ""
    aside: int = 0


def build(name: str, group: str, steps: list[Step], help_text: str = "") -> Any:
    from qgis import core
    from qgis.PyQt.QtCore import QPointF

    source, model = core.QgsProcessingModelChildParameterSource, core.QgsProcessingModelAlgorithm(name, group)
    row, order = 1.0, []
    for step in steps:
        child = core.QgsProcessingModelChildAlgorithm(f"gprspectra:{step.algorithm}")
        child.setChildId(step.name)
        child.setDescription(step.title or child.algorithm().displayName())
        fresh = [definition for definition in step.inputs.values() if definition.name() not in order]
        height = max(len(fresh), len(step.outputs), 1.5)
        child.setPosition(QPointF(_STEPS_X + 130 * step.aside, _ROW * (row + (height - 1) / 2)))
        for definition in child.algorithm().parameterDefinitions():
            if definition.defaultValue() is not None:
                child.addParameterSources(definition.name(), [source.fromStaticValue(definition.defaultValue())])
        for parameter, earlier in step.links.items():
            child.addParameterSources(parameter, [source.fromChildOutput(earlier, "OUTPUT")])
        for index, definition in enumerate(fresh):
            box = core.QgsProcessingModelParameter(definition.name())
            box.setPosition(QPointF(_INPUTS_X, _ROW * (row + index)))
            model.addModelParameter(definition.clone(), box)
            order.append(definition.name())
        for parameter, definition in step.inputs.items():
            child.addParameterSources(parameter, [source.fromModelParameter(definition.name())])
        outputs = {}
        for index, (output, label) in enumerate(step.outputs.items()):
            outputs[label] = core.QgsProcessingModelOutput(label, label)
            outputs[label].setChildId(step.name)
            outputs[label].setChildOutputName(output)
            outputs[label].setPosition(QPointF(_OUTPUTS_X, _ROW * (row + index)))
        child.setModelOutputs(outputs)
        model.addChildAlgorithm(child)
        row += height
    model.setParameterOrder(order)
    if help_text:
        model.setHelpContent({"ALG_DESC": help_text})
    model.updateDestinationParameters()
    return model


def models() -> dict[Path, Any]:
    start_qgis()
    from qgis import core

    from gpr_spectra.algorithms.shared import parameters as define

    def named(*definitions: Any) -> dict[str, Any]:
        return {definition.name(): definition for definition in definitions}

    def time(name: str, label: str) -> Any:
        return define.required_number(name, f"{label} (ns)", 0)

    def track(name: str, survey: str, label: str, aside: int = 1) -> Step:
        given = {"TIME_NS": time(f"{name.upper()}_NS", f"Time of the {label}")}
        return Step(name, "trackhorizon", given, {"SURVEY": survey}, title=f"Track the {label}", aside=aside)

    def shipped(name: str, what: str, label: str, *middle: Step, band: int = 1) -> Any:
        folder = core.QgsProcessingParameterFile(
            "FOLDER", "Folder of radar files", core.QgsProcessingParameterFile.Behavior.Folder
        )
        plume = core.QgsProcessingParameterFeatureSource(
            "PLUME", "Plume polygons, or wells", [define.POLYGON, define.POINT]
        )
        concentration = core.QgsProcessingParameterField(
            "FIELD", "Concentration, for wells", None, "PLUME", optional=True
        )
        compared = named(
            plume, concentration, *([define.integer("BAND", "Band to compare", band, 1)] if band > 1 else [])
        )
        steps = [
            Step("import", "importsurvey", named(folder, define.crs("CRS, if the files do not say"))),
            Step("preprocess", "preprocess", links={"SURVEY": "import"}),
            *middle[:-1],
            Step(**{**vars(middle[-1]), "outputs": {"OUTPUT": label, "REPORT": "Report"}}),
            Step("compare", "compareplume", compared, {"INPUT": "map"}, {"REPORT": "Comparison"}),
        ]
        advice = (
            f"{what} The files must hold their positions; if they do not, open this model in the modeler, add a step "
            "that places them after the import, and save it as your own. An anomaly is not proof of contamination."
        )
        return build(name, "Models: from files to a plume comparison", steps, advice)

    interval = [track("top", "preprocess", "top"), track("base", "preprocess", "base", -1)]
    between = {"SURVEY": "preprocess", "TOP": "top", "BASE": "base"}
    layer = named(
        define.required_number("EPS_INF", "High-frequency permittivity", 1, 100),
        define.required_number("SIGMA_MS_M", "Conductivity (mS/m)", 0, 10_000),
    )
    background = define.features("BACKGROUND", "Background (clean ground)", define.POLYGON, optional=False)
    placing = named(
        define.folder("TABLES", "Coordinate tables"),
        define.crs("CRS"),
        core.QgsProcessingParameterPoint("ORIGIN", "Origin", optional=True),
        define.number("AZIMUTH", "Azimuth (degrees)", 0),
        define.switch("ZIGZAG", "Zigzag", False),
    )
    windows = named(define.number("TOP_NS", "Top (ns)"), define.number("BASE_NS", "Base (ns)"))
    return {
        SHIPPED / "dispersion.model3": shipped(
            "Dispersion from files",
            "Maps D between two reflections of constant-offset lines, and compares it with a plume.",
            "Dispersion D",
            *interval,
            Step("map", "dispersion", links=between),
        ),
        SHIPPED / "debye.model3": shipped(
            "Debye relaxation from files",
            "Maps the relaxation between two reflections, and compares it with a plume: band 1 is tau, and band 2 "
            "eps_dc. Put the lines of all the antennas in one folder.",
            "Relaxation time",
            *interval,
            Step("map", "debye", layer, between),
            band=2,
        ),
        SHIPPED / "avo_ratio.model3": shipped(
            "AVO ratio from files",
            "Maps a reflection's ratio to background from SEG-Y gathers, and compares it with a plume.",
            "Near-offset ratio",
            Step("velocities", "velocityanalysis", links={"SURVEY": "preprocess"}, aside=1),
            Step("stack", "stack", links={"SURVEY": "preprocess", "VELOCITIES": "velocities"}, aside=-1),
            track("horizon", "stack", "reflection", -1),
            Step(
                "map",
                "avoratio",
                named(background),
                {"SURVEY": "preprocess", "HORIZON": "horizon", "VELOCITIES": "velocities"},
                aside=1,
            ),
        ),
        SHIPPED / "slices.model3": shipped(
            "Spectral slices from files",
            "Maps a reflection at chosen frequencies, and compares the first with a plume.",
            "Slices",
            track("horizon", "preprocess", "reflection"),
            Step(
                "map",
                "spectralslices",
                named(define.text("FREQUENCIES_MHZ", "Frequencies (MHz)")),
                {"SURVEY": "preprocess", "HORIZON": "horizon"},
            ),
        ),
        PATH: build(
            "Radar files to a D map",
            "GPR Spectra",
            [
                Step("importsurvey", "importsurvey", named(define.folder("FOLDER", "Radar lines"))),
                Step("placesurvey", "placesurvey", placing, {"SURVEY": "importsurvey"}),
                Step("preprocess", "preprocess", links={"SURVEY": "placesurvey"}),
                Step(
                    "dispersion", "dispersion", windows, {"SURVEY": "preprocess"}, {"OUTPUT": "D", "REPORT": "Report"}
                ),
            ],
        ),
    }


if __name__ == "__main__":
    for path, built in models().items():
        built.toFile(str(path))
