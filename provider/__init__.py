"""The plugin's entry point and its Processing provider."""
