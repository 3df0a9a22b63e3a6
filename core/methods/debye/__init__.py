"""Debye relaxation from spectral ratios and from waveforms (Bradford, 2009)."""
