"""The survey: its data model, and the GeoPackage that stores it."""
