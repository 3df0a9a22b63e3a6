"""Simulated surveys, and the example site's ground."""
