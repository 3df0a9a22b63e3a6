"""The Processing provider: the list of algorithms."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms.anomalies import Anomalies
from ..algorithms.avo import Avo
from ..algorithms.avo_ratio import AvoRatio
from ..algorithms.cmp_q import CmpQ
from ..algorithms.compare_plume import ComparePlume
from ..algorithms.debye import Debye
from ..algorithms.debye_waveform import DebyeWaveform
from ..algorithms.dispersion import Dispersion
from ..algorithms.example.site import ExampleSite
from ..algorithms.export_segy import ExportSegy
from ..algorithms.gather_geometry import GatherGeometry
from ..algorithms.grid_points import GridPoints
from ..algorithms.horizon_attributes import HorizonAttributes
from ..algorithms.import_picks import ImportPicks
from ..algorithms.import_survey import ImportSurvey
from ..algorithms.material_q import MaterialQ
from ..algorithms.place_survey import PlaceSurvey
from ..algorithms.preprocess import Preprocess
from ..algorithms.radargram import Radargram
from ..algorithms.shared.base import ICON
from ..algorithms.simulate_survey import SimulateSurvey
from ..algorithms.spectral_slices import SpectralSlices
from ..algorithms.stack import Stack
from ..algorithms.survey_design import SurveyDesign
from ..algorithms.thin_bed import ThinBed
from ..algorithms.thin_bed_model import ThinBedModel
from ..algorithms.time_frequency import TimeFrequency
from ..algorithms.track_horizon import TrackHorizon
from ..algorithms.velocity_analysis import VelocityAnalysis

MODELS = Path(__file__).parent / "models"
ALGORITHMS = (
    ImportSurvey,
    PlaceSurvey,
    Preprocess,
    ExportSegy,
    Radargram,
    TrackHorizon,
    ImportPicks,
    GatherGeometry,
    VelocityAnalysis,
    Stack,
    Dispersion,
    Debye,
    DebyeWaveform,
    CmpQ,
    Avo,
    AvoRatio,
    ThinBed,
    SpectralSlices,
    HorizonAttributes,
    TimeFrequency,
    GridPoints,
    Anomalies,
    ComparePlume,
    MaterialQ,
    ThinBedModel,
    SurveyDesign,
    SimulateSurvey,
    ExampleSite,
)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "gprspectra"

    def name(self) -> str:
        return "GPR Spectra"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        # A model finds its steps through the registry, so the plugin loads this list again once it is registered.
        registered = QgsApplication.processingRegistry().providerById(self.id()) is not None
        for path in sorted(MODELS.glob("*.model3")) if registered else ():
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                self.addAlgorithm(model)

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:
        """A survey is a GeoPackage, whatever the user's own default is."""
        return "gpkg"

    def defaultRasterFileExtension(self) -> str:
        return "tif"

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]
