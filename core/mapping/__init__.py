"""From points to rasters."""
