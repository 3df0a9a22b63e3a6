"""GPR Spectra: maps of the ground's frequency response from ground-penetrating radar."""


def classFactory(iface: object) -> object:
    """Entry point that QGIS calls. The import is late so that `core` works without QGIS."""
    from .provider.plugin import Plugin

    return Plugin()
