"""Filters, spectra and wavelet matching, on plain arrays."""
