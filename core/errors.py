"""The errors that the library raises on purpose."""


class GprError(Exception):
    """Bad input. The message names the file, the cause and the remedy."""


class CancelledError(Exception):
    """The user stopped the run."""
