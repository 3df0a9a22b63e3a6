"""Windowed spectra, envelopes and noise."""
