"""Hold every number to the limits of its parameter. QGIS lets NaN through, and checks nothing in a model's steps."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsProperty

from ...core.support.errors import GprError
from .layers import is_null
from .parameters import label


def check_numbers(algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
    for definition in algorithm.parameterDefinitions():
        value = parameters.get(definition.name())
        if isinstance(value, QgsProperty):
            value = value.value(context.expressionContext())[0] if context is not None else None
        if definition.type() != "number" or is_null(value) or value == "":
            continue
        try:
            number = float(str(value))
        except ValueError:
            number = math.nan
        least, most = definition.minimum(), definition.maximum()
        if not least <= number <= most:
            raise GprError(f"{label(definition)} cannot be {value}. Give a number from {least:,.10g} to {most:,.10g}.")
