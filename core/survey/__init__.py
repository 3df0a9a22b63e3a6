"""The survey GeoPackage, and the ways to make one."""
