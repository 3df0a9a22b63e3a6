"""The dispersion parameter D = 1/Q* (Bradford, 2007)."""
