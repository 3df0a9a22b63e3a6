"""Amplitude against angle, and thin beds (Bradford and Deeds, 2006)."""
