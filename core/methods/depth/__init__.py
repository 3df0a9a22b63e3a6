"""Velocities from diffractions, and horizons in metres."""
