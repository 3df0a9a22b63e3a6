"""Velocities and Q* from multi-offset gathers."""
