"""Estimators of Q*, Debye parameters, thin beds and velocity, on plain arrays."""
