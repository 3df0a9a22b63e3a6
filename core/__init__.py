"""The library behind the plugin. It imports neither QGIS nor Qt.

The names in `__all__` are public and keep working from release to release. Everything else may change.
"""

from .horizons.horizon import Horizon
from .horizons.tracking import track_horizon
from .methods.attenuation.dispersion import measure_dispersion
from .methods.attenuation.settings import DispersionSettings
from .preparation.importing import import_survey
from .preparation.preprocess import PreprocessSettings, preprocess
from .support.errors import GprError
from .support.running import Task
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
