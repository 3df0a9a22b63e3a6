"""Readers and writers of radar files and text tables."""
