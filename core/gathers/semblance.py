"""The old home of `Panel`."""

from ..estimators.semblance import Panel

__all__ = ["Panel"]
