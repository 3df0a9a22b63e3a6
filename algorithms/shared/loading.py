"""The name, style and place that a result gets when QGIS loads it."""

from __future__ import annotations

from typing import Any

from . import styles


def arrange(
    algorithm: Any, parameters: dict[str, Any], context: Any, name: str, result: str, title: str, style: styles.Style
) -> None:
    """Prepare the loading of the output `name`, whose value is `result`."""
    if context.willLoadLayerOnCompletion(result):
        details = context.layerToLoadOnCompletionDetails(result)
        definition = algorithm.parameterDefinition(name)
        if definition and details.name == definition.description():
            details.name = title
        details.setPostProcessor(styles.post_processor(style))
