"""The library behind the plugin. It imports neither QGIS nor Qt.

The names in `__all__` are public and keep working from release to release. Everything else may change.
"""

from .attenuation.dispersion import measure_dispersion
from .attenuation.settings import DispersionSettings
from .conditioning.preprocess import PreprocessSettings, preprocess
from .errors import GprError
from .horizons.horizon import Horizon
from .horizons.tracking import track_horizon
from .running import Task
from .survey.importing import import_survey
from .survey.store import Survey

__all__ = [
    "DispersionSettings",
    "GprError",
    "Horizon",
    "PreprocessSettings",
    "Survey",
    "Task",
    "import_survey",
    "measure_dispersion",
    "preprocess",
    "track_horizon",
]
