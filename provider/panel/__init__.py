"""The radargram panel. Only `launcher` is imported by the plugin, and only on the desktop."""
