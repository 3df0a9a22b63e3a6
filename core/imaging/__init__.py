"""Sections and slices in time and depth, and migration."""
