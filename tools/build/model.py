"""Build the graphical models: those in the toolbox, and docs/files_to_dispersion.model3.

    python3 -m tools.build.model [FOLDER]

They are written in their places, unless a folder is given.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..support.headless import ROOT, start_qgis

PATH = ROOT / "docs" / "files_to_dispersion.model3"
SHIPPED = ROOT / "provider" / "models"
#: The x of the inputs, the steps and the outputs in the modeler, and the height of a row.
_INPUTS_X, _STEPS_X, _OUTPUTS_X, _ROW = 140, 500, 860, 55
#: What describes gathers whose files do not.
_SPREAD = (
    "LAYOUT",
    "FIRST_OFFSET",
    "OFFSET_STEP",
    "SOURCE_INTERVAL",
    "FOLD",
    "POLARISATION",
    "ORIGIN",
    "AZIMUTH",
    "LINE_SPACING",
)


@dataclass(frozen=True)
class Step:
    """`inputs` are the model's, by this step's parameter. `links` name the steps whose OUTPUT it takes.

    A link such as "layers.MODEL" takes another of a step's outputs.

    `fallbacks` are expressions for inputs that are left empty, from the results of the step `after`. A step runs
    `only_with` an input, if one is named.
    """

    name: str
    algorithm: str
    inputs: dict[str, Any] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    title: str = ""
    aside: int = 0
    fallbacks: dict[str, str] = field(default_factory=dict)
    after: str = ""
    only_with: str = ""


def _add_condition(model: Any, name: str, position: Any) -> Any:
    """A branch that is taken if the model's input `name` is given."""
    from qgis import core

    branch = core.QgsProcessingModelChildAlgorithm("native:condition")
    branch.setChildId("given")
    branch.setDescription(f"If there is a {name.lower()}")
    branch.setConfiguration({"conditions": [{"name": "Yes", "expression": f"@{name} IS NOT NULL"}]})
    branch.setPosition(position)
    model.addChildAlgorithm(branch)
    return core.QgsProcessingModelChildDependency("given", "Yes")


def build(name: str, group: str, steps: list[Step], help_text: str = "") -> Any:
    from qgis import core
    from qgis.PyQt.QtCore import QPointF

    from gpr_spectra.algorithms.shared.toolbox import plain_title

    source, model = core.QgsProcessingModelChildParameterSource, core.QgsProcessingModelAlgorithm(name, group)
    row, order = 1.0, []
    for step in steps:
        needs = [core.QgsProcessingModelChildDependency(step.after)] if step.after else []
        if step.only_with:
            needs.append(_add_condition(model, step.only_with, QPointF(_STEPS_X + 130, _ROW * row)))
            row += 1.5
        child = core.QgsProcessingModelChildAlgorithm(f"gprspectra:{step.algorithm}")
        child.setChildId(step.name)
        child.setDescription(step.title or plain_title(child.algorithm()))
        child.setDependencies(needs)
        fresh = [definition for definition in step.inputs.values() if definition.name() not in order]
        height = max(len(fresh), len(step.outputs), 1.5)
        child.setPosition(QPointF(_STEPS_X + 130 * step.aside, _ROW * (row + (height - 1) / 2)))
        for definition in child.algorithm().parameterDefinitions():
            if definition.defaultValue() is not None:
                child.addParameterSources(definition.name(), [source.fromStaticValue(definition.defaultValue())])
        for parameter, earlier in step.links.items():
            child.addParameterSources(parameter, [source.fromChildOutput(*[*earlier.split("."), "OUTPUT"][:2])])
        for index, definition in enumerate(fresh):
            box = core.QgsProcessingModelParameter(definition.name())
            box.setPosition(QPointF(_INPUTS_X, _ROW * (row + index)))
            model.addModelParameter(definition.clone(), box)
            order.append(definition.name())
        for parameter, definition in step.inputs.items():
            child.addParameterSources(parameter, [source.fromModelParameter(definition.name())])
        # QGIS hands a step nothing for an input that a script leaves out, and so the step's own default.
        defaults = {
            parameter: str(definition.defaultValue())
            for parameter, definition in step.inputs.items()
            if definition.defaultValue() not in (None, child.algorithm().parameterDefinition(parameter).defaultValue())
        }
        for parameter, fallback in {**defaults, **step.fallbacks}.items():
            given = step.inputs[parameter].name()
            child.addParameterSources(parameter, [source.fromExpression(f"coalesce(@{given}, {fallback})")])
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
        helps = {name: model.parameterDefinition(name).help() for name in order}  # QGIS reads them back from here.
        model.setHelpContent({"ALG_DESC": help_text, **helps})
    model.updateDestinationParameters()
    return model


def models() -> dict[Path, Any]:
    application = start_qgis()[0]
    from qgis import core

    from gpr_spectra.algorithms.shared import parameters as define
    from gpr_spectra.algorithms.shared.toolbox import SHARED_HELP

    def named(*definitions: Any) -> dict[str, Any]:
        return {definition.name(): definition for definition in definitions}

    def of(algorithm: str, *names: str, advanced: bool = False) -> dict[str, Any]:
        """Inputs that are an algorithm's own parameters, with their labels and help."""
        found = application.processingRegistry().algorithmById(f"gprspectra:{algorithm}")
        definitions = [found.parameterDefinition(name).clone() for name in names]
        for one in definitions:
            one.setFlags(one.flags() & ~one.Flag.FlagAdvanced)
        return named(*(define.advanced(*definitions) if advanced else definitions))

    def helped(definition: Any, text: str = "") -> Any:
        definition.setHelp(text or SHARED_HELP[definition.name()])
        return definition

    def time(name: str, label: str, required: bool = False) -> Any:
        words = f"Time of the {label} (ns)"
        definition = define.required_number(name, words, 0) if required else define.number(name, words, least=0)
        advice = "Its two-way time from time zero, as on a radargram of the preprocessed survey."
        return helped(definition, advice + " If empty, it is chosen from the data." * (not required))

    follow = of("trackhorizon", "FOLLOW", advanced=True)
    follow["FOLLOW"].setDefaultValue(1)

    def track(name: str, survey: str, label: str, aside: int = 1, proposed: str = "", by: str = "check") -> Step:
        """`proposed` is the result of the step `by` that serves if no time is given."""
        given = {"TIME_NS": time(f"{name.upper()}_NS", label, not proposed), **follow}
        chosen: dict[str, Any] = {"fallbacks": {"TIME_NS": f"@{by}_{proposed}"}, "after": by} if proposed else {}
        return Step(name, "trackhorizon", given, {"SURVEY": survey}, title=f"Track the {label}", aside=aside, **chosen)

    def shipped(name: str, what: str, label: str, *middle: Step, band: int = 1) -> Any:
        folder = core.QgsProcessingParameterFile(
            "FOLDER", "Folder of radar files", core.QgsProcessingParameterFile.Behavior.Folder
        )
        plume = core.QgsProcessingParameterFeatureSource(
            "PLUME", "Plume polygons, or wells", [define.POLYGON, define.POINT], optional=True
        )
        compared = {**named(helped(plume)), **of("compareplume", "FIELD")}
        compared.update(
            named(*define.advanced(helped(define.integer("BAND", "Band to compare", band, 1)))) if band > 1 else {}
        )
        grid = of("placesurvey", "LINE_SPACING", "ORIGIN", "AZIMUTH", "ZIGZAG", advanced=True)
        imported = {**named(helped(folder)), **of("importsurvey", "CRS"), **of("importsurvey", "SITE", advanced=True)}
        placed = {**of("placesurvey", "TABLES", "FIT_TO_GPS"), "CRS": imported["CRS"], **grid}
        placed["TABLES"].setDescription("Folder of coordinate tables, if any")
        steps = [
            Step("import", "importsurvey", imported),
            Step("place", "placesurvey", placed, {"SURVEY": "import"}),
            Step("preprocess", "preprocess", links={"SURVEY": "place"}),
            *middle[:-1],
            Step(**{**vars(middle[-1]), "outputs": {"OUTPUT": label, "REPORT": "Report"}}),
            Step("compare", "compareplume", compared, {"INPUT": "map"}, {"REPORT": "Comparison"}, only_with="PLUME"),
        ]
        advice = (
            f"{what} If you give a plume, the map is compared with it. The lines keep their own positions unless you "
            "give coordinate tables, or a grid under Advanced. An anomaly is not proof of contamination."
        )
        return build(name, "Models: from files to a map", steps, advice)

    def change() -> Any:
        """Each date is imported, placed and preprocessed, from the same origin."""
        grid = of("placesurvey", "LINE_SPACING", "ORIGIN", "AZIMUTH", "ZIGZAG", advanced=True)
        crs, steps = of("importsurvey", "CRS"), []
        for date, prefix, aside in (("baseline", "BASELINE_", -1), ("later survey", "", 1)):
            folder = core.QgsProcessingParameterFile(
                f"{prefix}FOLDER", f"Folder of the {date}", core.QgsProcessingParameterFile.Behavior.Folder
            )
            tables = define.folder(f"{prefix}TABLES", f"Coordinate tables of the {date}, if any")
            tables.setHelp(of("placesurvey", "TABLES")["TABLES"].help())
            read, place, clean = (f"{prefix.lower()}{step}" for step in ("import", "place", "preprocess"))
            steps += [
                Step(
                    read,
                    "importsurvey",
                    {"FOLDER": helped(folder, SHARED_HELP["FOLDER"]), **crs},
                    title=f"Import the {date}",
                    aside=aside,
                ),
                Step(
                    place,
                    "placesurvey",
                    {"TABLES": tables, **crs, **grid},
                    {"SURVEY": read},
                    title=f"Place the {date}",
                    aside=aside,
                ),
                Step(clean, "preprocess", links={"SURVEY": place}, title=f"Preprocess the {date}", aside=aside),
            ]
        given = {**named(time("TOP_NS", "top"), time("BASE_NS", "base")), **of("timelapse", "PLACES")}
        links = {"BASELINE": "baseline_preprocess", "SURVEY": "preprocess"}
        steps.append(Step("map", "timelapse", given, links, {"OUTPUT": "Change of loss", "REPORT": "Report"}))
        advice = (
            "Maps where the loss has changed between two surveys of the same ground. The lines keep their own "
            "positions unless you give coordinate tables, or a grid under Advanced, which then serves both dates. "
            "A change of loss is not proof that contamination has moved."
        )
        return build("Change from files", "Models: from files to a map", steps, advice)

    def from_gathers() -> Any:
        """The two reflections are tracked on a first stack, and every later step takes the tomography's model."""
        folder = core.QgsProcessingParameterFile(
            "FOLDER", "Folder of radar files", core.QgsProcessingParameterFile.Behavior.Folder
        )
        antenna = of("velocitymap", "ANTENNA", advanced=True)
        background = {**of("velocitymap", "BACKGROUND"), **antenna}
        eps = named(
            *define.advanced(
                *(
                    define.number(f"EPS_{side.upper()}", f"Permittivity {side} the top", None, 1, 100)
                    for side in ("above", "below")
                )
            )
        )
        for one in eps.values():
            one.setHelp("That of clean ground, for the thin bed. If empty, it is the tomography's.")
        spread = of("gathergeometry", *_SPREAD, advanced=True)
        model = {"SURVEY": "sort", "VELOCITIES": "layers.MODEL"}
        steps = [
            Step("import", "importsurvey", {**named(helped(folder)), **of("importsurvey", "CRS")}),
            Step("sort", "gathergeometry", {**spread, **of("importsurvey", "CRS")}, {"SURVEY": "import"}),
            Step("velocities", "velocityanalysis", links={"SURVEY": "sort"}, title="velocities", aside=1),
            Step("stack", "stack", links={"SURVEY": "sort", "VELOCITIES": "velocities"}, aside=-1),
            track("top", "stack", "top", 1, "TOP_NS", "velocities"),
            track("base", "stack", "base", -1, "BASE_NS", "velocities"),
            Step(
                "layers",
                "velocitymap",
                background,
                {"SURVEY": "sort", "TOP": "top", "BASE": "base"},
                {"OUTPUT": "Interval velocity", "REPORT": "Velocity report"},
                title="layers",
            ),
            Step(
                "migrate",
                "migrate",
                antenna,
                model,
                {"OUTPUT": "Migrated survey", "REPORT": "Migration report"},
                aside=1,
            ),
            Step(
                "loss",
                "cmpq",
                {},
                {**model, "TOP": "top", "BASE": "base"},
                {"OUTPUT": "Q star", "REPORT": "Q star report"},
                aside=-1,
            ),
            Step(
                "bed",
                "thinbed",
                {**background, **eps},
                {**model, "HORIZON": "top"},
                {"OUTPUT": "Thin bed", "REPORT": "Thin-bed report"},
                aside=1,
                fallbacks={name: f"@layers_{name}" for name in eps},
                after="layers",
                only_with="BACKGROUND",
            ),
        ]
        advice = (
            "From profiles of gathers to maps of the layer between two reflections: its velocity and fuel content, its"
            " Q*, and with a background any thin bed on its top. It also gives the lines migrated in depth. SEG-Y with"
            " source and receiver coordinates is ready as it is; describe any other files under Advanced. An anomaly "
            "is not proof of contamination."
        )
        return build("Velocity, loss and thin beds from gathers", "Models: from files to a map", steps, advice)

    check = Step("check", "checksurvey", links={"SURVEY": "preprocess"}, title="check")
    interval = [
        check,
        track("top", "preprocess", "top", 1, "TOP_NS"),
        track("base", "preprocess", "base", -1, "BASE_NS"),
    ]
    between = {"SURVEY": "preprocess", "TOP": "top", "BASE": "base"}
    placing = named(
        define.folder("TABLES", "Coordinate tables"),
        define.crs("CRS"),
        core.QgsProcessingParameterPoint("ORIGIN", "Origin", optional=True),
        define.number("AZIMUTH", "Azimuth (degrees)", 0),
        define.switch("ZIGZAG", "Zigzag", False),
    )
    windows = named(define.number("TOP_NS", "Top (ns)"), define.number("BASE_NS", "Base (ns)"))
    return {
        SHIPPED / "attenuation.model3": shipped(
            "Attenuation from files",
            "Maps where the ground absorbs more than its surroundings, on constant-offset lines.",
            "Loss",
            Step("map", "attenuation", named(time("TOP_NS", "top"), time("BASE_NS", "base")), {"SURVEY": "preprocess"}),
        ),
        SHIPPED / "timelapse.model3": change(),
        SHIPPED / "gathers.model3": from_gathers(),
        SHIPPED / "dispersion.model3": shipped(
            "Dispersion from files",
            "Maps D between two reflections, or two times, of constant-offset lines.",
            "Dispersion D",
            *interval,
            Step("map", "dispersion", links=between),
        ),
        SHIPPED / "debye.model3": shipped(
            "Debye relaxation from files",
            "Maps the relaxation between two reflections: band 1 is tau, and band 2 "
            "eps_dc. Put the lines of all the antennas in one folder.",
            "Relaxation time",
            *interval,
            Step("map", "debye", of("debye", "EPS_INF", "SIGMA_MS_M"), between),
            band=2,
        ),
        SHIPPED / "avo_ratio.model3": shipped(
            "AVO ratio from files",
            "Maps a reflection's ratio to background from SEG-Y gathers.",
            "Near-offset ratio",
            Step("velocities", "velocityanalysis", links={"SURVEY": "preprocess"}, aside=1),
            Step("stack", "stack", links={"SURVEY": "preprocess", "VELOCITIES": "velocities"}, aside=-1),
            track("horizon", "stack", "reflection", -1),
            Step(
                "map",
                "avoratio",
                of("avoratio", "BACKGROUND"),
                {"SURVEY": "preprocess", "HORIZON": "horizon", "VELOCITIES": "velocities"},
                aside=1,
            ),
        ),
        SHIPPED / "slices.model3": shipped(
            "Spectral slices from files",
            "Maps a reflection at chosen frequencies.",
            "Slices",
            check,
            track("horizon", "preprocess", "reflection", 1, "TOP_NS"),
            Step(
                "map",
                "spectralslices",
                of("spectralslices", "FREQUENCIES_MHZ"),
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


def write(model: Any, path: Path) -> None:
    """Qt writes attributes in the order of a hash that is seeded anew in each process, so they are sorted here."""
    model.toFile(str(path))
    root = ElementTree.parse(path).getroot()
    for element in root.iter():
        element.attrib = dict(sorted(element.attrib.items()))
    path.write_bytes(f"<!DOCTYPE model>\n{ElementTree.tostring(root, 'unicode')}\n".replace(" />", "/>").encode())


if __name__ == "__main__":
    for place, built in models().items():
        write(built, Path(sys.argv[1]) / place.name if sys.argv[1:] else place)
