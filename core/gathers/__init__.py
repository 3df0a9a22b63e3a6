"""Multi-offset data: geometry, velocities, stacking, and Q* from pairs of reflections."""
