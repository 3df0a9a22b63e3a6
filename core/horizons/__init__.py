"""Horizons: tracking them, and matching them to traces."""
