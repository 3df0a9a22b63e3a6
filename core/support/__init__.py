"""Errors, flags, running, staging, coordinate systems and GeoPackages: what every other package needs."""
