"""The library behind the plugin. It imports neither QGIS nor Qt.

The names in `__all__` are public and keep working from release to release. Everything else may change.
"""

from .horizons.horizon import Horizon
from .horizons.tracking import track_horizon
from .methods.attenuation.dispersion import measure_dispersion
from .methods.attenuation.settings import DispersionSettings
from .methods.debye.ratio import DebyeSettings, measure_debye
from .methods.debye.waveform import WaveformSettings, fit_waveforms
from .methods.slices.attributes import AttributeSettings, measure_attributes
from .methods.slices.slices import SliceSettings, measure_slices
from .preparation.importing import import_survey
from .preparation.placing import PlaceSettings, place_survey
from .preparation.preprocess import PreprocessSettings, preprocess
from .support.errors import GprError
from .support.running import Task
from .survey.store import Survey

__all__ = [
    "AttributeSettings",
    "DebyeSettings",
    "DispersionSettings",
    "GprError",
    "Horizon",
    "PlaceSettings",
    "PreprocessSettings",
    "SliceSettings",
    "Survey",
    "Task",
    "WaveformSettings",
    "fit_waveforms",
    "import_survey",
    "measure_attributes",
    "measure_debye",
    "measure_dispersion",
    "measure_slices",
    "place_survey",
    "preprocess",
    "track_horizon",
]
