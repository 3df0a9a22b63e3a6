"""How the algorithms appear in the toolbox: their groups, search words and help."""

from __future__ import annotations

from collections.abc import Mapping

GROUPS = {
    "surveys": "1. Surveys",
    "horizons": "2. Horizons",
    "gathers": "3. Multi-offset gathers",
    "attenuation": "4. Attenuation",
    "avo": "5. AVO",
    "spectra": "6. Spectral slices",
    "depth": "7. Depth",
    "maps": "8. Maps",
    "modelling": "Examples and modelling",
}
TAGS = ("gpr", "radar", "ground-penetrating", "geophysics")
#: Help for the parameters that many algorithms share, by name.
SHARED_HELP: dict[str, str] = {}


def parameter_help(name: str, own: Mapping[str, str]) -> str:
    return own.get(name) or SHARED_HELP.get(name, "")


def help_url(page: str) -> str:
    """The address of a page of the manual."""
    return ""
