"""GPR Spectra: maps of the ground's frequency response from ground-penetrating radar."""


def classFactory(iface: object) -> object:
    """Entry point that QGIS calls. The import is late so that `core` works without QGIS."""
    from .provider.requirements import Unavailable, what_is_missing

    if advice := what_is_missing():
        return Unavailable(iface, advice)
    from .provider.plugin import Plugin

    return Plugin()
